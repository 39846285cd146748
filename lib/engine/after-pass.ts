/** What happens between two passes: the operation says what comes next, and that is put into the job's record. */
import { msAsleepSince } from '../aws/retry/awake';
import { Permit } from '../aws/retry/permit';
import type { EndedPass } from '../flow/context';
import type { Next } from '../flow/pass';
import { JobError } from '../job/errors';
import {
  type JobRecord,
  type Plan,
  type SegmentRecord,
  emptyTally,
  sumTallies,
  totalsOf,
} from '../job/record';
import { loadJob } from '../store/job-store';
import { contextOf, unbudgeted, withWarnings } from './context';
import type { Runtime } from './runtime';
import { refuseReplacedTables } from './same-tables';
import { nextOf } from './sequence';
import { finalizeJob, isSameRun, stopFor } from './stop';

const MAX_TABLE_WAIT_MS = 3_600_000;
/** A pass takes about 13 of the 25,000 events that an execution's history holds. */
const MAX_PASSES_PER_EXECUTION = 1500;

export type JobWithPlan = JobRecord & { plan: Plan };

/**
 * For a job whose segments are all done, or that has had no pass yet. Returns it as it should be stored:
 * in its next pass, waiting, stopping or succeeded.
 */
export async function advanceJob(
  runtime: Runtime,
  job: JobWithPlan,
  segments: SegmentRecord[],
  loadedAt: number,
): Promise<JobRecord> {
  const permit = permitFor(runtime, job, loadedAt);
  const spent = emptyTally();
  const warnings = new Set<string>();
  const context = contextOf(runtime, job, {
    ...unbudgeted({ ...runtime.retry, permit }, spent, warnings),
    confirmFileChange: () => permit.renew(),
  });
  const ended = await endedPassOf(runtime, job, segments);
  if (ended) await refuseReplacedTables(context);
  const next = await nextOf(context, ended);

  const now = runtime.retry.clock.now();
  const waitingSince = next.wait === 'table' ? (job.waitingSince ?? now) : undefined;
  if (waitingSince) refuseLongWait(runtime, waitingSince);
  const changed: JobWithPlan = {
    ...withWarnings(job, warnings),
    plan: { ...job.plan, ...next.tables, state: next.state ?? job.plan.state },
    carried: sumTallies([job.carried, spent]),
    result: next.result ? { ...job.result, ...next.result } : job.result,
    unstoppable: next.unstoppable ?? job.unstoppable,
    waitingSince,
    stop: next.failure && stopFor(next.failure, now),
  };
  if (next.pass) return beginPass(runtime, changed, next.pass, segments);
  if (next.wait || next.failure) return changed;
  return finalizeJob(changed, segments, now);
}

async function endedPassOf(
  { store }: Runtime,
  job: JobRecord,
  segments: SegmentRecord[],
): Promise<EndedPass | undefined> {
  if (!job.pass) return undefined;
  const withOutput = await store.withOutput(segments);
  return {
    pass: job.pass,
    number: job.passNumber,
    segments: withOutput.toSorted((a, b) => a.index - b.index),
    counts: sumTallies(segments).counts,
    earlier: job.carried.counts,
  };
}

function beginPass(
  { host, retry }: Runtime,
  job: JobWithPlan,
  pass: NonNullable<Next['pass']>,
  endedSegments: SegmentRecord[],
): JobRecord {
  const begun: JobRecord = {
    ...job,
    carried: totalsOf(job, endedSegments),
    pass: { ...job.plan.layout, ...pass },
    passNumber: job.passNumber + 1,
  };
  const passesOfThisRun = job.passNumber - (job.before.passes ?? 0);
  if (!host.inProcess && passesOfThisRun >= MAX_PASSES_PER_EXECUTION) {
    const full = new JobError(
      'ExecutionEnded',
      "The execution's history is nearly full. Resume the job, which starts another.",
    );
    begun.stop ??= stopFor(full, retry.clock.now());
  }
  return begun;
}

function refuseLongWait({ retry, host }: Runtime, since: number): void {
  // A laptop's sleep is no waiting. A Lambda function is frozen between its calls, but that is the wait itself.
  const asleepMs = host.inProcess ? msAsleepSince(since) : 0;
  if (retry.clock.now() - since - asleepMs <= MAX_TABLE_WAIT_MS) return;
  throw new JobError(
    'NoProgress',
    'The table, or a setting of it, has not become ready in an hour. Look at their status, and resume the job.',
  );
}

/** Allows changes between passes, such as dropping a table or ending an export, only while the job is still at this point. */
function permitFor({ store, retry }: Runtime, job: JobRecord, loadedAt: number): Permit {
  const permit: Permit = new Permit({
    ...retry,
    async ask() {
      const askedAt = retry.clock.now();
      const current = await loadJob(store, job.id);
      // This error is never stored: the record has changed, so `finish` cannot save, and starts over.
      if (!isSameRun(current, job) || current.stop || current.passNumber !== job.passNumber)
        throw new JobError('WrongStatus', `Job ${job.id} has been stopped, or has gone on elsewhere.`);
      permit.grant(askedAt);
    },
  });
  permit.grant(loadedAt);
  return permit;
}
