/** A job in words, for the terminal and the page alike. All of its text is printable. */
import type { Job } from '../job/job';
import type { AnyRequest, TableRef } from '../job/request';
import type { ItemChange, Result } from '../job/results';
import { type Fact, countsText, factsOf } from './facts';
import { counted, dollars, duration, number } from './figures';
import { nothingRestored, undoneText } from './undone';
import { oneLine, plainItem, printable } from './values';

const KINDS = ['missing', 'changed', 'extra'] as const;

export const CONTESTED = ' (if this one of several items with that key stays)';

export interface Summary {
  title: string;
  headline: string;
  /** An empty label continues the fact above it. */
  facts: Fact[];
  /** In a comparison, `before` is what the source gives and `after` what the target holds. */
  changes: ItemChange[];
  /** Says what `changes` are. */
  caption: string;
}

export function summaryOf(job: Job): Summary {
  const result = (job.result ?? {}) as Result;
  const keys = Array.isArray(result.examples) ? undefined : result.examples;
  const differences =
    keys &&
    (result.differences ??
      KINDS.flatMap((kind) => keys[kind].map((key) => ({ key: plainItem(key), kind, attributes: [] }))));
  const total = KINDS.reduce((sum, kind) => sum + (result[kind] ?? 0), 0);
  return {
    title: title(job.request),
    headline: oneLine([headlineOf(job, result), undoneText(job)].filter(Boolean).join(' ')),
    facts: factsOf(job, result).map(([label, text]) => [label, printable(text)]),
    changes: differences ?? [...(result.transformed ?? []), ...(result.changes ?? [])],
    caption: differences
      ? `Differences${differences.length < total ? ` (${differences.length} of ${number(total)})` : ''}, source → target`
      : 'For example, before → after',
  };
}

export function title({ operation, table, target, file, job, dryRun }: AnyRequest): string {
  const name = (ref?: TableRef): string | undefined => (typeof ref === 'object' ? ref.name : ref);
  return oneLine(
    [operation, name(table) ?? job, name(target) ?? file, dryRun && '(dry run)'].filter(Boolean).join(' '),
  );
}

function headlineOf(job: Job, result: Result): string {
  const { status, progress, counts, lowerBound } = job;
  const { operation, where } = job.request as AnyRequest;
  if (status !== 'succeeded') {
    const share = progress !== undefined && progress < 1 ? ` at ${Math.floor(100 * progress)}%` : '';
    return `${status[0]!.toUpperCase()}${status.slice(1)}${share}: ${countsText(job)}.`;
  }
  if (result.dryRun) return forecast(job, result);
  if (operation === 'count') {
    const items = result.items ?? counts.matched;
    const verb = items === 1 ? 'matches' : 'match';
    const text = where ? `${counted(items)} ${verb}` : counted(items);
    if (result.sampled?.found === 0) return noneInSample('that match', result);
    return result.estimated ? `About ${text}, estimated from a sample.` : `${text}.`;
  }
  const rejected = counts.rejected > 0 ? ` ${counted(counts.rejected)} rejected.` : '';
  if (operation === 'diff') {
    const found = KINDS.flatMap((kind) => (result[kind] ? `${number(result[kind])} ${kind}` : []));
    if (found.length > 0) return `The tables differ: ${found.join(', ')} in the target.${rejected}`;
    return `No differences${where ? ' among the items that match' : ''}${rejected && ' among those compared'}.${rejected}`;
  }
  const items = (count: number): string => `${lowerBound ? 'at least ' : ''}${counted(count)}`;
  const { written, deleted, skipped } = counts;
  if (operation === 'undo' && written + deleted === 0 && !lowerBound) return nothingRestored(job, result);
  const done = {
    clear: result.definition ? 'Recreated the table, empty' : `Deleted ${items(deleted)}`,
    delete: `Deleted ${items(deleted)}`,
    copy: `${result.cutover ? 'Wrote' : 'Copied'} ${items(written)}`,
    update: `Updated ${items(written)}`,
    move: `Moved ${items(written)}`,
    export: `Exported ${items(written)}`,
    import: `Imported ${items(written)}`,
    undo: `Restored ${items(written)}${deleted > 0 ? ` and deleted ${number(deleted)}` : ''}`,
  }[operation];
  const collided = result.collided
    ? ` ${counted(result.collided)} gave way to another with the same key.`
    : '';
  return `${done}.${collided}${skipped > 0 ? ` ${counted(skipped)} skipped.` : ''}${rejected}`;
}

function forecast({ request }: Job, result: Result): string {
  const { wouldWrite, wouldDelete, wouldSkip, wouldReject, estimate, estimated } = result;
  const writeVerb = ['update', 'move', 'copy', 'import', 'export'].includes(request.operation)
    ? request.operation
    : 'write';
  if (result.sampled?.found === 0)
    return noneInSample(`to ${wouldWrite === undefined ? 'delete' : writeVerb}`, result);
  const parts = Object.entries({
    [writeVerb]: wouldWrite,
    delete: wouldDelete,
    skip: wouldSkip,
    reject: wouldReject,
  })
    .flatMap(([verb, count]) =>
      count === undefined ? [] : `${verb} ${estimated ? 'about ' : ''}${counted(count)}`,
    )
    .join(', ');
  const changesAll =
    ['update', 'move'].includes(writeVerb) && result.wouldChange === wouldWrite && !result.wouldCollide;
  const cost = estimate ? `, for ${dollars(estimate.costUsd).replace(/^\$/, 'about $')}` : '';
  const time = estimate?.seconds === undefined ? '' : `, in about ${duration(estimate.seconds)}`;
  return `Would ${parts || request.operation}${cost}${time}.${changesAll ? '' : effectsText(result)}`;
}

function noneInSample(what: string, { sampled, likelyRange }: Result): string {
  return `The sample found no items ${what}, among ${number(sampled!.scanned)}. The table could still have about ${number(likelyRange![1])}.`;
}

/** What the writes would do to the table. */
function effectsText({ wouldCreate, wouldChange, wouldKeep, wouldCollide, estimated }: Result): string {
  const effects = Object.entries({
    'would be created': wouldCreate,
    'would change': wouldChange,
    'would stay the same': wouldKeep,
    'would give way to another with the same key': wouldCollide,
  }).flatMap(([effect, count]) => (count ? `${number(count)} ${effect}` : []));
  return effects.length > 0 ? ` ${estimated ? 'About ' : ''}${effects.join(', ')}.` : '';
}

/** The word for a kind of change. Results keep `added`, the name that programs know. */
export function kindText(kind: ItemChange['kind']): string {
  return kind === 'added' ? 'created' : kind;
}
