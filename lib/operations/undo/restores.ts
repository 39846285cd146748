import { type Action, setAction } from '../../expressions/syntax/update';
import type { Context } from '../../flow/context';
import type { Sink } from '../../flow/pass';
import { type Item, attribute, pick } from '../../items/item';
import type { AnyRequest } from '../../job/request';
import { type Change, type Decision, imageOf, matchesImage } from '../../write/changes/change';
import type { JournalRecord } from '../../write/journal/journal-format';
import type { History } from './read-journal';
import { type TakeBackState, takeBack } from './take-back';

function reverted(item: Item | undefined, { before, names }: JournalRecord): Item | undefined {
  if (!names) return before;
  return {
    ...pick(
      item!,
      Object.keys(item!).filter((name) => !names.includes(name)),
    ),
    ...before,
  };
}

/** The attribute in which the job stamped its id, and that id. */
interface Stamp {
  marker: string;
  jobId: string;
}

function hasStamp(item: Item | undefined, { marker, jobId }: Stamp): boolean {
  return item !== undefined && attribute(item, marker)?.S === jobId;
}

/** The update that gives the attributes `names` the values that they have in `after`. */
function updateTo(before: Item, after: Item, names: string[]): Change {
  const update = names.map((name): Action => {
    const value = attribute(after, name);
    return value ? setAction(name, value) : { clause: 'REMOVE', target: [name] };
  });
  return { key: before, before, after, names, update };
}

function withAttributes(item: Item, names: string[], from: Item): Item {
  return reverted(item, { key: item, names, before: pick(from, names) })!;
}

/**
 * Walks back from the item as it is, for as long as some change of the job explains it. A marker that has been
 * removed or stamped over is no change to the item: it is taken to be there, and is left as it is.
 */
function decide(history: History, current: Item | undefined, stamp?: Stamp): Decision {
  const stamped = current && stamp ? { ...current, [stamp.marker]: { S: stamp.jobId } } : current;
  const left = new Set(history);
  let item = stamped;
  for (;;) {
    const last = [...left].find(({ after, names }) => matchesImage(item, { digest: after, names }));
    if (!last) break;
    item = reverted(item, last);
    left.delete(last);
  }
  const isData = (name: string): boolean => name !== stamp?.marker;
  if (matchesImage(item, imageOf(stamped))) {
    const isAsBefore = history.some(({ before, names }) =>
      matchesImage(current, imageOf(before, names?.filter(isData))),
    );
    return isAsBefore ? 'skipped' : 'changed since';
  }

  if (history.some(({ names }) => !names)) return { key: history[0].key, before: current, after: item };
  const changed = [...new Set(history.flatMap((record) => (left.has(record) ? [] : record.names!)))];
  const names = stamp && !hasStamp(current, stamp) ? changed.filter(isData) : changed;
  return names.length > 0 ? updateTo(current!, withAttributes(current!, names, item!), names) : 'skipped';
}

/** The undo of a later job that shared the marker, or removed it, brings this job's stamp back to a restored item. */
function withoutStamp([{ before }]: History, current: Item | undefined, stamp?: Stamp): Decision {
  if (!stamp || !hasStamp(current, stamp) || hasStamp(before, stamp)) return 'skipped';
  const names = [stamp.marker];
  return updateTo(current!, withAttributes(current!, names, before ?? {}), names);
}

/** Takes back journaled changes, except where someone has changed the item, or those attributes, since. */
export function restores(job: Context<AnyRequest, TakeBackState>): Sink<History> {
  const { marker } = job.state;
  const stamp = marker === undefined ? undefined : { marker, jobId: job.request.job! };
  return takeBack<History>(job, {
    keyOf: ([{ key }]) => key,
    decide: (history, current) => decide(history, current, stamp),
    tidy: (history, current) => withoutStamp(history, current, stamp),
  });
}
