/** The passes of a cut-over. Their order is in next.ts. */
import { noFindings } from '../../../compare/look-up';
import { type ComparisonPass, comparisonPasses } from '../../../compare/passes';
import { reportFile, reportParts, reportedDifferences } from '../../../compare/report';
import { getBatches } from '../../../dynamodb/calls/batch-get';
import type { EndedPass } from '../../../flow/context';
import { followTimes } from '../../../flow/follow-times';
import { type Ending, type Page, type PassStage, nowhere, pass } from '../../../flow/pass';
import { slot } from '../../../flow/slot';
import { type Cutover, cutoverOf } from '../../../job/cutover';
import type { PassRef } from '../../../job/record';
import { type DirtyKey, type StreamReading, changes } from './changes';
import { applying } from './following';
import { targetWrites } from './mirror';
import { refuseTakenTarget } from './ownership';
import { isExpiry, timeOf } from './reader';
import { notingNewRejects } from './set-aside';
import type { LiveJob } from './state';

export type CutoverPass =
  'drain' | ComparisonPass | 'report' | 'drain again' | 'recount' | 'repair' | 'confirm';

const recountNotes = slot<{ extra: number }>();

export function cutoverPasses(job: LiveJob): PassStage<CutoverPass>[] {
  const { reported = [] } = job.state;
  const repairing =
    reported.length > 0 ? [report(job, reported), recount(reported), repair(job, reported)] : [];
  const isRunning = cutoverOf(job)?.status === 'running';
  return [
    applying(job, 'drain', changes(job, drain)),
    applying(job, 'drain again', changes(job, confirm)),
    applying(job, 'confirm', changes(job, confirm)),
    // A job that was stopped during one of these has nothing more to do in it, and goes back to following.
    ...[...comparing(job), ...repairing].map((stage) => (isRunning ? stage : emptied(stage))),
  ];
}

/** The file that lists what the current comparison has found. */
export function reportOf({ host, id, state }: LiveJob): string {
  return `${host.folderOf(id)}repairs-${state.live.comparisons!.all}.jsonl`;
}

/** After `recount`: how many of the extra items the target still has. */
export function extrasLeft(ended: EndedPass): number {
  return recountNotes.sum(ended, 'extra');
}

/** Applies what was written before the cut-over was asked for. */
function drain(reading: StreamReading): AsyncIterable<Page<DirtyKey>> {
  const requestedAt = Date.parse(cutoverOf(reading.slice)!.requestedAt);
  return readToTip(reading, { since: requestedAt, writesAllowedUntil: requestedAt });
}

/** Shows that nothing has been written since the drain. Only the source's TTL may have deleted items. */
function confirm(reading: StreamReading): AsyncIterable<Page<DirtyKey>> {
  return readToTip(reading, { since: reading.position.startedAt, writesAllowedUntil: 0 });
}

/**
 * Reads until every shard is at its tip, and a write made at the time `since` must have shown.
 * It stops early at a write that the application should not have made.
 */
async function* readToTip(
  reading: StreamReading,
  { since, writesAllowedUntil }: { since: number; writesAllowedUntil: number },
): AsyncIterable<Page<DirtyKey>> {
  const { slice, position, reader } = reading;
  const settledAt = since + followTimes(slice.host).settle;
  while (!position.wasWritten && cutoverOf(slice)!.status === 'running') {
    const isSettled = reading.now() >= settledAt;
    yield* reading.round(isSettled, (records) => {
      if (records.some((record) => !isExpiry(record) && timeOf(record) > writesAllowedUntil))
        position.wasWritten = true;
    });
    if (isSettled && reader.atTip) return;
    if (reader.atTip) yield await reading.nap();
  }
}

/** The passes of a diff. None of their counts is the job's. */
function comparing(job: LiveJob): PassStage<ComparisonPass>[] {
  return comparisonPasses(job, { strict: true, unfilteredTarget: true }).map((stage) => ({
    ...stage,
    through: stage.through && notingNewRejects(stage.through),
    checksOnly: true,
  }));
}

/** Stores the differences, with what the target holds, before any is repaired. */
function report(job: LiveJob, reported: PassRef[]): PassStage<'report'> {
  const file = reportOf(job);
  const { reports = [] } = cutoverOf(job)!;
  return pass('report', {
    from: reportParts(reported),
    to: { ...reportFile(file), end: () => addToCutover(job, { reports: [...reports, file] }) },
    checksOnly: true,
  });
}

/** Counts the extra items that the target still has. */
function recount(reported: PassRef[]): PassStage<'recount'> {
  return pass('recount', {
    from: reportedDifferences(reported),
    to: {
      open: (slice) => ({
        async write(differences) {
          const extra = differences.filter(({ expected }) => !expected).map(({ key }) => key);
          const found = await getBatches(
            slice.channel('target', 'read'),
            slice.plan.target!.keys,
            extra,
            true,
          );
          const notes = recountNotes.of(slice);
          notes.extra = (notes.extra ?? 0) + found.size;
        },
      }),
    },
    checksOnly: true,
  });
}

function repair(job: LiveJob, reported: PassRef[]): PassStage<'repair'> {
  const { findings } = job.state;
  const earlier = cutoverOf(job)!.repaired ?? noFindings();
  const repaired = {
    missing: earlier.missing + findings.missing,
    changed: earlier.changed + findings.changed,
    extra: earlier.extra + findings.extra,
  };
  return pass('repair', {
    from: reportedDifferences(reported),
    async through(slice) {
      await refuseTakenTarget(slice);
      return ({ key, expected }) => [{ key, after: expected }];
    },
    to: { ...targetWrites(job), end: () => addToCutover(job, { repaired }) },
    counted: ['written', 'deleted', 'rejected'],
  });
}

function addToCutover(job: LiveJob, more: Partial<Cutover>): Ending {
  return { result: { cutover: { ...cutoverOf(job)!, ...more } } };
}

/** A pass of the same name and layout, which reads nothing and finds nothing. */
function emptied<Name extends string>(stage: PassStage<Name>): PassStage<Name> {
  return pass(stage.name, {
    from: {
      layout: (previous) => stage.from.layout(previous),
      async *pages() {
        yield { entries: [], scanned: 0 };
      },
    },
    to: nowhere,
  });
}
