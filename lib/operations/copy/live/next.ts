/**
 * The order of a live copy's passes. It copies, follows the stream until someone asks for a cut-over,
 * and then drains, compares, repairs and confirms. A cut-over that is refused goes back to following.
 */
import { noFindings } from '../../../compare/look-up';
import { type ComparisonPass, nextInComparison } from '../../../compare/passes';
import type { Ended } from '../../../flow/operation';
import type { Decision } from '../../../flow/pass';
import { FOLLOW, type Repairs, cutoverOf, decided } from '../../../job/cutover';
import { lastPosition } from './changes';
import { type CutoverPass, extrasLeft, reportOf } from './cutover';
import { refuseTakenTarget } from './ownership';
import { areFewRepairs, totalOf } from './repairs';
import { newRejectsIn } from './set-aside';
import { releaseStream } from './setup';
import { type LiveJob, type LiveState, nowOf } from './state';

/** In one cut-over: the first comparison, and those that check its repairs. */
const MAX_COMPARISONS = 3;

export type LivePass = 'check keys' | 'find position' | 'copy' | 'catch up' | typeof FOLLOW | CutoverPass;

type LiveDecision = Decision<LiveState, LivePass>;

export async function nextInLiveCopy(job: LiveJob, ended: Ended<LivePass>): Promise<LiveDecision> {
  const { name } = ended;
  const { live, findings } = job.state;
  const cutover = cutoverOf(job);

  if (name === 'check keys') return { pass: 'find position' };
  if (name === 'find position') return { pass: 'copy' };
  // The scan and the stream take turns, until the scan has reached the table's end.
  if (name === 'copy') return { pass: 'catch up' };
  if (name === 'catch up') return { pass: live.paused ? 'copy' : FOLLOW };

  // Either nobody has asked for a cut-over, or the job was stopped during one, which refuses it.
  if (cutover?.status !== 'running') return { pass: FOLLOW };

  const hasReadStream = name === 'drain' || name === 'drain again' || name === 'confirm';
  if (hasReadStream && lastPosition(ended).wasWritten) return refuse(job, sourceWasWritten(job));

  switch (name) {
    case FOLLOW:
      return { pass: 'drain' };

    case 'drain':
      if (cutover.quick) return { pass: 'confirm', state: { ...job.state, findings: noFindings() } };
      return beginComparison(job, 1);

    case 'sum source':
    case 'sum target':
    case 'compare':
    case 'gather keys':
    case 'find extra': {
      const newRejects = newRejectsIn(ended);
      if (newRejects) return refuse(job, newRejects);
      const hasReadSource = name === 'sum source' || name === 'compare';
      const { matched: compared, rejected: leftOut } = ended.counts;
      const result = hasReadSource ? { cutover: { ...cutover, compared, leftOut } } : undefined;
      const comparing = goOnComparing(job, name);
      if (comparing) return { ...comparing, result };
      return { pass: job.state.reported?.length ? 'report' : 'confirm', result };
    }

    case 'report':
      // What the source lost during the comparison, as by its TTL, looks extra until the stream is applied.
      return { pass: mayRepair(job, findings) ? 'repair' : 'drain again' };

    case 'drain again':
      return { pass: 'recount' };

    case 'recount': {
      const repairs = { missing: findings.missing, changed: findings.changed, extra: extrasLeft(ended) };
      return mayRepair(job, repairs) ? { pass: 'repair' } : refuse(job, tooManyRepairs(job, repairs));
    }

    case 'repair':
      return { pass: 'confirm' };

    case 'confirm': {
      // A delete needs no second look. A put may have replaced what another item of the source wants there.
      const puts = findings.missing + findings.changed;
      if (puts === 0) return succeed(job, ended.earlier.rejected);
      const comparisons = live.comparisons?.current ?? 0;
      if (comparisons >= MAX_COMPARISONS) return refuse(job, stillDifferent(job, puts, comparisons - 1));
      return beginComparison(job, comparisons + 1);
    }
  }
}

/** Forgets the last comparison, and begins the cut-over's comparison number `current`. */
function beginComparison({ state: { live } }: LiveJob, current: number): LiveDecision {
  const comparisons = { all: (live.comparisons?.all ?? 0) + 1, current };
  return {
    pass: live.targetWasEmpty ? 'sum source' : 'compare',
    state: { findings: noFindings(), live: { ...live, comparisons } },
  };
}

/** A target that had items of its own is never scanned, so `compare` is the whole of its comparison. */
function goOnComparing(job: LiveJob, name: ComparisonPass): LiveDecision | undefined {
  return job.state.live.targetWasEmpty ? nextInComparison(job, name) : undefined;
}

function mayRepair(job: LiveJob, repairs: Repairs): boolean {
  const { maxRepairs, compared = 0 } = cutoverOf(job)!;
  if (maxRepairs === undefined) return areFewRepairs(job.plan, repairs, compared);
  return totalOf(repairs) <= maxRepairs;
}

async function succeed(job: LiveJob, rejected: number): Promise<LiveDecision> {
  const cutover = cutoverOf(job)!;
  await refuseTakenTarget(job);
  if (cutover.quick && rejected > 0)
    job.warn(
      'Items were rejected, and the target may lack them. A quick cut-over does not count them: see "rejectsFile".',
    );
  await releaseStream(job);
  return { result: { cutover: decided(cutover, nowOf(job)) } };
}

function refuse(job: LiveJob, reason: string): LiveDecision {
  return { pass: FOLLOW, result: { cutover: decided(cutoverOf(job)!, nowOf(job), reason) } };
}

function sourceWasWritten({ plan }: LiveJob): string {
  return `Table "${plan.table.name}" was written to during the cut-over. Stop all its writers, and cut over again.`;
}

function tooManyRepairs(job: LiveJob, repairs: Repairs): string {
  return `To match its source, table "${job.plan.target!.name}" would have ${repairs.extra} items deleted, ${repairs.changed} overwritten and ${repairs.missing} added, so it was left as it is. Either something else writes to it, or the transform no longer gives what it gave, or several items get one key. Read ${reportOf(job)}. Only if nothing that the target holds there is needed, cut over again with a "maxRepairs" of ${totalOf(repairs)}.`;
}

function stillDifferent({ plan, state }: LiveJob, count: number, repairs: number): string {
  const { changed, missing } = state.findings.examples;
  const example = JSON.stringify(changed[0] ?? missing[0]);
  return `${count} items of table "${plan.target!.name}" still differ after ${repairs} repairs, such as ${example}. Either several items get one key, or the transform does not always give the same result, or something else writes to the target, such as its TTL.`;
}
