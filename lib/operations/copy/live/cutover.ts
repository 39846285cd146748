/** The end of a live migration: drain, compare, repair, and confirm that the source has stood still. */
import { noFindings } from '../../../compare/look-up';
import { comparison } from '../../../compare/passes';
import { reportFile, reportParts, reportedDifferences } from '../../../compare/report';
import { getBatches } from '../../../dynamodb/calls/batch-get';
import { type EndedPass, type Slice, sumOutput } from '../../../flow/context';
import { followTimes } from '../../../flow/follow-times';
import { type Ending, type Page, type PassStage, type Sink, nowhere, pass } from '../../../flow/pass';
import type { Item } from '../../../items/item';
import { type Cutover, FOLLOW, type Repairs, cutoverOf, decided } from '../../../job/cutover';
import { type Dirty, type Position, type Reading, changes } from './changes';
import { applying } from './following';
import { mended } from './mirror';
import { refuseTakenTarget } from './ownership';
import { isExpiry, timeOf } from './reader';
import { areFewRepairs, totalOf } from './repairs';
import { newRejectsIn, notingNewRejects } from './set-aside';
import { releaseStream } from './setup';
import { type LiveJob, type LiveState, nowOf, remember } from './state';

const MAX_COMPARISONS = 3;

export function cutover(job: LiveJob): PassStage[] {
  const [drain, confirm] = [
    changes(job, toTip('drain'), drained(job)),
    changes(job, toTip('confirm'), confirmed(job)),
  ];
  return [
    applying(job, 'drain', drain),
    ...comparing(job).map((stage) => unlessGivenUp(job, stage)),
    ...repairing(job),
    applying(job, 'confirm', confirm),
  ];
}

/** Reads until every shard is at its tip, or shows a write that the application should not have made. */
function toTip(name: 'drain' | 'confirm'): (reading: Reading) => AsyncIterable<Page<Dirty>> {
  return async function* (reading) {
    const { slice, position, reader } = reading;
    const requestedAt = Date.parse(cutoverOf(slice)!.requestedAt);
    const [since, allowedUntil] = name === 'drain' ? [requestedAt, requestedAt] : [position.startedAt, 0];
    const settledAt = since + followTimes(slice.host).settle;
    while (!position.wasWritten && cutoverOf(slice)!.status === 'running') {
      const isSettled = reading.now() >= settledAt;
      yield* reading.round(isSettled, (records) => {
        if (records.some((record) => !isExpiry(record) && timeOf(record) > allowedUntil))
          position.wasWritten = true;
      });
      if (isSettled && reader.atTip) return;
      if (reader.atTip) yield await reading.nap();
    }
  };
}

/** Back to following, if the cut-over cannot go on. A stop of the job has refused it already. */
function setback(job: LiveJob, { heads, wasWritten }: Position, reason?: string): Ending | undefined {
  const cutover = cutoverOf(job)!;
  const back = { ...remember(job, { heads }), goTo: FOLLOW };
  if (cutover.status !== 'running') return back;
  if (wasWritten)
    reason = `Table "${job.plan.table.name}" was written to during the cut-over. Stop all its writers, and cut over again.`;
  return reason ? { ...back, result: { cutover: decided(cutover, nowOf(job), reason) } } : undefined;
}

function drained(job: LiveJob): (position: Position) => Ending {
  return (position) => {
    const quickly = cutoverOf(job)!.quick && { ...remember(job, { heads: position.heads }), goTo: 'confirm' };
    const ending = setback(job, position) ?? (quickly || compare(job, position, 1));
    return { ...ending, state: { ...(ending.state as LiveState), findings: noFindings() } };
  };
}

function compare(job: LiveJob, { heads }: Position, current: number): Ending<LiveState> {
  const { live } = job.state;
  const comparisons = { all: (live.comparisons?.all ?? 0) + 1, current };
  const state = { findings: noFindings(), live: { ...live, heads, comparisons } };
  return { state, goTo: live.targetWasEmpty ? 'sum source' : 'compare' };
}

function confirmed(job: LiveJob): (position: Position, ended: EndedPass) => Promise<Ending> {
  return async (position, { earlier }) => {
    const { findings, live } = job.state;
    // A delete needs no second look. A put may have replaced what another item of the source wants there.
    const puts = findings.missing + findings.changed;
    const current = live.comparisons?.current ?? 0;
    const [example] = [...findings.examples.changed, ...findings.examples.missing];
    const endless = `${puts} items of table "${job.plan.target!.name}" still differ after ${current - 1} repairs, such as ${JSON.stringify(example)}. Either several items get one key, or the transform does not always give the same result, or something else writes to the target, such as its TTL.`;
    const back = setback(job, position, puts > 0 && current >= MAX_COMPARISONS ? endless : undefined);
    if (back) return back;
    if (puts > 0) return compare(job, position, current + 1);
    await refuseTakenTarget(job);
    if (cutoverOf(job)!.quick && earlier.rejected > 0)
      job.warn(
        'Items were rejected, and the target may lack them. A quick cut-over does not count them: see "rejectsFile".',
      );
    await releaseStream(job);
    return { result: { cutover: decided(cutoverOf(job)!, nowOf(job)) } };
  };
}

/** The passes of a diff. What they find goes into the cut-over, not beside it. */
function comparing(job: LiveJob): PassStage[] {
  const passes = comparison(job, { wholeTarget: job.state.live.targetWasEmpty ? 'unfiltered' : 'no' });
  return passes.map((stage) => ({
    ...stage,
    through: stage.through && notingNewRejects(stage.through),
    counted: undefined,
    checksOnly: true,
    to: {
      ...stage.to,
      async end(ended) {
        const { matched: compared, rejected: leftOut } = ended.counts;
        const result = stage.through && withCutover(job, { compared, leftOut });
        const reason = newRejectsIn(ended);
        return reason ? refusal(job, reason) : { ...(await stage.to.end?.(ended)), result };
      },
    },
  }));
}

function repairing(job: LiveJob): PassStage[] {
  const { reported = [], findings, live } = job.state;
  if (reported.length === 0) return [];
  const report = `${job.host.folderOf(job.id)}repairs-${live.comparisons!.all}.jsonl`;
  const { repaired = noFindings(), reports = [] } = cutoverOf(job)!;
  const sum = (kind: 'missing' | 'changed' | 'extra'): number => repaired[kind] + findings[kind];
  const done = { repaired: { missing: sum('missing'), changed: sum('changed'), extra: sum('extra') } };
  const afterReport = mayRepair(job, findings) ? 'repair' : 'drain again';
  const differences = reportedDifferences(reported);
  const reporting = pass('report', {
    from: reportParts(reported),
    to: {
      ...reportFile(report),
      end: () => ({ result: withCutover(job, { reports: [...reports, report] }), goTo: afterReport }),
    },
    checksOnly: true,
  });
  // What the source lost during the comparison, as by its TTL, looks extra until the stream is applied.
  const drainAgain = changes(
    job,
    toTip('confirm'),
    (position) => setback(job, position) ?? remember(job, { heads: position.heads }),
  );
  const recount = pass('recount', { from: differences, to: recounted(job, report), checksOnly: true });
  const repair = pass('repair', {
    from: differences,
    async through(slice) {
      await refuseTakenTarget(slice);
      return ({ key, expected }) => [{ key, after: expected }];
    },
    to: { ...mended(job), end: () => ({ result: withCutover(job, done) }) },
    counted: ['written', 'deleted', 'rejected'],
  });
  return [
    unlessGivenUp(job, reporting),
    applying(job, 'drain again', drainAgain),
    unlessGivenUp(job, recount),
    unlessGivenUp(job, repair),
  ];
}

function mayRepair(job: LiveJob, repairs: Repairs): boolean {
  const { maxRepairs, compared = 0 } = cutoverOf(job)!;
  return maxRepairs === undefined
    ? areFewRepairs(job.plan, repairs, compared)
    : totalOf(repairs) <= maxRepairs;
}

/** Counts the extra items that the target still has, and refuses the cut-over if there is too much to repair. */
function recounted(job: LiveJob, report: string): Sink<{ key: Item; expected?: Item }> {
  const target = job.plan.target!;
  return {
    open: (slice: Slice<unknown, unknown, { extra: number }>) => ({
      async write(differences) {
        const keys = differences.filter(({ expected }) => !expected).map(({ key }) => key);
        const found = await getBatches(slice.channel('target', 'read'), target.keys, keys, true);
        slice.output.extra = (slice.output.extra ?? 0) + found.size;
      },
    }),
    end(ended: EndedPass<{ extra: number }>) {
      const { missing, changed } = job.state.findings;
      const repairs = { missing, changed, extra: sumOutput(ended, (output) => output.extra) };
      if (mayRepair(job, repairs)) return {};
      return refusal(
        job,
        `To match its source, table "${target.name}" would have ${repairs.extra} items deleted, ${changed} overwritten and ${missing} added, so it was left as it is. Either something else writes to it, or the transform no longer gives what it gave, or several items get one key. Read ${report}. Only if nothing that the target holds there is needed, cut over again with a "maxRepairs" of ${totalOf(repairs)}.`,
      );
    },
  };
}

function refusal(job: LiveJob, reason: string): Ending {
  return { goTo: FOLLOW, result: { cutover: decided(cutoverOf(job)!, nowOf(job), reason) } };
}

function withCutover(job: LiveJob, more: Partial<Cutover>): { cutover: Cutover } {
  return { cutover: { ...cutoverOf(job)!, ...more } };
}

/** A job that was stopped in mid-comparison goes straight back to following. */
function unlessGivenUp(job: LiveJob, stage: PassStage): PassStage {
  if (cutoverOf(job)?.status === 'running') return stage;
  return pass(stage.name, {
    from: {
      layout: (previous) => stage.from.layout(previous),
      async *pages() {
        yield { entries: [], scanned: 0 };
      },
    },
    to: { ...nowhere, end: () => ({ goTo: FOLLOW }) },
  });
}
