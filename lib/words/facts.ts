/** The labelled lines that describe a job, below its headline. */
import type { Cutover } from '../job/cutover';
import { describePlace } from '../job/describe-place';
import type { Job } from '../job/job';
import type { AnyRequest } from '../job/request';
import type { Collision, Estimate, Reject, Result } from '../job/results';
import { counted, dollars, duration, number, percent, rate, size } from './figures';
import { plainItem, plainName } from './values';

export type Fact = [label: string, text: string];

export const REPLAYED = 'This idempotency key had started the job before, so no new one was started.';
const HEAVIEST_SHOWN = 5;

/** One line for each text, with the label on the first. A missing text gives no line. */
function fact(label: string, texts: string | string[] | undefined | false | 0): Fact[] {
  return [texts || []].flat().map((text, index) => [index === 0 ? label : '', text]);
}

export function countsText({ counts }: Job): string {
  const shown = Object.entries(counts).filter(
    ([name, count]) => count > 0 || name === 'scanned' || name === 'matched',
  );
  return shown.map(([name, count]) => `${number(count)} ${name}`).join(', ');
}

export function placeFacts({ place, targetPlace }: Job): Fact[] {
  return [
    ...fact('table', place && describePlace(place)),
    ...fact('target', targetPlace && describePlace(targetPlace)),
  ];
}

/** Which items a request takes, and what it does to them. */
export function requestFacts(request: AnyRequest): Fact[] {
  return (['where', 'index', 'keys', 'update'] as const).flatMap((field) => {
    const value = request[field];
    return fact(field, value && (typeof value === 'string' ? value : JSON.stringify(value)));
  });
}

export function factsOf(job: Job, result: Result): Fact[] {
  const { capacity, segments, lagSeconds, etaSeconds, error } = job;
  return [
    ...fact('job', job.id),
    ...fact('replay', job.replayed && `${REPLAYED} It is from ${job.createdAt}.`),
    ...requestFacts(job.request),
    ...placeFacts(job),
    ...fact('counts', countsText(job)),
    ...fact('phase', job.phase),
    ...fact('lag', lagSeconds !== undefined && duration(lagSeconds)),
    ...fact(
      'segments',
      job.status !== 'succeeded' && lagSeconds === undefined && `${segments.done} of ${segments.total} done`,
    ),
    ...fact(
      'time left',
      etaSeconds !== undefined && `about ${duration(etaSeconds)}, at ${rate(job.itemsPerSecond)}`,
    ),
    ...fact(
      'used',
      `${unitsText(capacity)}${capacity.throttled ? `, ${number(capacity.throttled)} throttled` : ''}; ${dollars(job.costUsd)}`,
    ),
    ...fact('console', job.consoleUrl),
    ...fact('cut-over', result.cutover && cutoverLines(result.cutover)),
    ...countFacts(result),
    ...forecastFacts(result),
    ...outcomeFacts(result),
    ...fact('note', result.note),
    ...fact('error', error && `${error.code}: ${error.message}`),
  ];
}

function unitsText({ readUnits, writeUnits }: Pick<Estimate, 'readUnits' | 'writeUnits'>): string {
  return `${counted(readUnits, 'read unit')}, ${counted(writeUnits, 'write unit')}`;
}

function countFacts(result: Result): Fact[] {
  const { bytes, averageItemBytes = 0, largestItem, partitionKeys = 0, heaviestPartitionKeys = [] } = result;
  if (!bytes) return [];
  const about = result.estimated ? 'about ' : '';
  const among = result.estimated ? ', in the sample' : '';
  return [
    ...fact('size', `${about}${size(bytes)}, ${size(averageItemBytes)} an item on average`),
    ...fact('largest', largestItem && `${largestItem.key} is ${size(largestItem.bytes)}${among}`),
    ...fact('keys', `${about}${counted(partitionKeys, 'partition key')}`),
    ...fact(
      'heaviest',
      heaviestPartitionKeys
        .filter(({ items }) => items > 1)
        .slice(0, HEAVIEST_SHOWN)
        .map((one) => `${one.key} has ${counted(one.items)}, ${size(one.bytes)}${among}`),
    ),
  ];
}

function forecastFacts({ estimate, pricesAsOf, methods, wouldCreateTarget }: Result): Fact[] {
  const takes = ({ costUsd, seconds }: Estimate): string =>
    `${dollars(costUsd)}${seconds === undefined ? '' : `, about ${duration(seconds)}`}`;
  return [
    ...fact(
      'would use',
      estimate && `${unitsText(estimate)}${pricesAsOf ? `; prices of ${pricesAsOf}` : ''}`,
    ),
    ...fact('by scan', methods?.scan && takes(methods.scan)),
    ...fact(
      'recreate',
      methods &&
        (methods.recreate.possible ? takes(methods.recreate) : `not possible. ${methods.recreate.obstacle}`),
    ),
    ...fact('new table', wouldCreateTarget && 'the target would be created'),
  ];
}

function outcomeFacts(result: Result): Fact[] {
  const {
    verified,
    compared,
    missing = 0,
    changed = 0,
    file,
    format,
    parts,
    replacedRows,
    combinedRows,
    changedSince,
  } = result;
  const verdict = verified
    ? `yes, ${compared === undefined ? 'the table is empty' : `${counted(compared)} compared`}`
    : `no${compared === undefined ? '' : `, ${number(missing)} missing and ${number(changed)} changed`}`;
  return [
    ...fact('new table', result.targetCreated && 'the target was created'),
    ...fact('it lacks', result.notCarriedOver),
    ...fact('verified', verified !== undefined && verdict),
    ...fact('compared', result.comparedAt && `last at ${result.comparedAt}`),
    ...fact('definition', result.definition && 'kept with the job; --json shows it'),
    ...fact('sample', result.sample && `${percent(result.sample)} of the partition keys`),
    ...fact('file', file && [file, format, parts && counted(parts, 'part')].filter(Boolean).join(', ')),
    ...fact('left out', result.omittedColumns?.map(plainName).join(', ')),
    ...fact(
      'replaced',
      replacedRows && `${counted(replacedRows, 'row')} gave way to another with the same key`,
    ),
    ...fact('merged', combinedRows && `${counted(combinedRows, 'row')} with another of the same key`),
    ...fact('same key', result.collisions?.map(collisionText)),
    ...fact(
      'left alone',
      changedSince && [
        `${counted(changedSince)} that changed since the job`,
        ...(result.changedSinceKeys ?? []).map((key) => plainItem(key)),
      ],
    ),
    ...fact('report', result.report),
    ...fact('rejects', [
      ...(result.rejectsFile ? [result.rejectsFile] : []),
      ...(result.rejects ?? []).map(rejectText),
    ]),
  ];
}

function collisionText({ key, items, sources }: Collision): string {
  const more = items > sources.length ? '; …' : '';
  return `${counted(items)} at ${key}${sources.length > 0 ? `, from ${sources.join('; ')}${more}` : ''}`;
}

function rejectText(reject: Reject): string {
  if ('file' in reject) return `${reject.file}, line ${reject.line}: ${reject.reason}`;
  const { key, reason } = reject;
  return `${typeof key === 'object' && key ? plainItem(key) : String(key)}: ${reason}`;
}

function cutoverLines({
  status,
  pauseSeconds,
  reason,
  compared,
  leftOut,
  repaired,
  reports = [],
  quick,
}: Cutover): string[] {
  const facts = [
    pauseSeconds === undefined ? status : `${status} after ${duration(pauseSeconds)}`,
    quick ? 'no new comparison' : compared !== undefined && `${number(compared)} items compared`,
    leftOut && `${number(leftOut)} rejected items are not in the target`,
    repaired &&
      `repaired ${number(repaired.missing)} missing, ${number(repaired.changed)} changed and ${number(repaired.extra)} extra`,
  ];
  return [facts.filter(Boolean).join('; '), ...(reason ? [reason] : []), ...reports];
}
