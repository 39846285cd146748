import { msAsleepSince } from '../aws/retry/awake';
import { Permit } from '../aws/retry/permit';
import { scratchOf } from '../flow/parts';
import { JobError, failureOf } from '../job/errors';
import type { Job } from '../job/job';
import {
  type JobRecord,
  type Plan,
  type SegmentRecord,
  emptyTally,
  sumTallies,
  totalsOf,
} from '../job/record';
import { isWorking, viewJob } from '../job/view';
import { operationOf } from '../operations';
import { currentSegments, loadJob } from '../store/job-store';
import { contextOf, unbudgeted, withWarnings } from './context';
import { concurrencyOf, needsRegroup } from './layout';
import type { Runtime } from './runtime';
import { refuseReplacedTables } from './same-tables';
import { nextOf } from './sequence';
import { type RunRef, isQuiet, isSameRun, sealed, withRejectsFile } from './stop';

const MAX_TABLE_WAIT_MS = 3_600_000;
/** A pass takes about 13 of the 25,000 events that an execution's history holds. */
const MAX_PASSES_PER_EXECUTION = 1500;

/** What the runner should do next. It comes back to `finish` after any but the last. */
export type Directive = RunRef &
  (
    | {
        next: 'work';
        phase: string;
        passNumber: number;
        wanted: number;
        concurrency: number;
        segments: number[];
      }
    | { next: 'wait'; passNumber?: number; wanted?: number }
    | { next: 'end'; job: Job }
  );

/** `passNumber` is the pass whose workers have just run, if any have, and `cause` what one of them threw. */
export type Progress = RunRef & { passNumber?: number; wanted?: number; cause?: string };

type Planned = JobRecord & { plan: Plan };

/**
 * The third step: sums up a pass, and begins the next one or records the outcome. Whether a
 * segment is done is read from the store alone, never taken from the runner. Safe to repeat.
 */
export async function finish(runtime: Runtime, progress: Progress): Promise<Directive> {
  const { store, retry, host } = runtime;
  const ref = { jobId: progress.jobId, attempt: progress.attempt };
  for (;;) {
    const loadedAt = retry.clock.now();
    const job = (await loadJob(store, ref.jobId)) as Planned;
    if (job.attempt !== ref.attempt)
      throw new JobError('WrongStatus', `Job ${job.id} has since been resumed elsewhere.`);
    if (job.status !== 'running') return { ...ref, next: 'end', job: await conclude(runtime, job) };

    const segments = await currentSegments(store, job);
    const done = new Set(segments.filter(({ done }) => done).map(({ index }) => index));
    const left = Array.from({ length: job.pass?.segments ?? 0 }, (_, index) => index).filter(
      (index) => !done.has(index),
    );
    const now = retry.clock.now();
    const failed = (error: unknown): JobRecord => ({
      ...job,
      stop: { status: 'failed', error: failureOf(error), at: now },
    });

    let changed: JobRecord;
    if (job.stop) {
      if (!isQuiet(job, segments, now)) return { ...ref, next: 'wait' };
      changed = await withRejectsFile(runtime, sealed(job, segments, now));
    } else if (job.pass && left.length > 0) {
      const wanted = concurrencyOf(job.request, job.plan, job.pass, host);
      const regrouping = progress.passNumber === job.passNumber && needsRegroup(progress.wanted, wanted);
      if (regrouping && segments.some((segment) => isWorking(segment, now))) {
        const { passNumber } = job;
        return { ...ref, next: 'wait', passNumber, wanted: progress.wanted };
      }
      if (progress.passNumber !== job.passNumber || regrouping) {
        const limit = (await runtime.slots?.limit()) ?? Infinity;
        const concurrency = Math.min(limit, wanted);
        return {
          ...ref,
          next: 'work',
          phase: job.pass.name,
          passNumber: job.passNumber,
          wanted,
          concurrency,
          segments: left,
        };
      }
      const cause = segments.find(({ crash }) => crash)?.crash ?? progress.cause ?? 'no cause was given';
      changed = failed(
        new JobError(
          'WorkerFailed',
          `${left.length} of ${job.pass.segments} segments did not finish, as a worker kept failing: ${cause}. Resume the job once that is fixed.`,
        ),
      );
    } else changed = await goOn(runtime, job, segments, permitFor(runtime, job, loadedAt)).catch(failed);

    const saved = await store.saveJob({ ...changed, revision: job.revision + 1 });
    if (saved && changed.status === 'running' && changed.waitingSince && !changed.stop)
      return { ...ref, next: 'wait' };
  }
}

/** For the calls between passes, such as one that drops a table, and for the files that end an export. */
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

/** A Lambda function is frozen between its calls, and that is the wait itself. */
function msWaitedSince({ retry, host }: Runtime, since: number): number {
  return retry.clock.now() - since - (host.inProcess ? msAsleepSince(since) : 0);
}

/** Asks the operation what follows the pass that has ended, and returns the job as it then stands. */
async function goOn(
  runtime: Runtime,
  job: Planned,
  segments: SegmentRecord[],
  permit: Permit,
): Promise<JobRecord> {
  const [spent, warnings] = [emptyTally(), new Set<string>()];
  const context = contextOf(runtime, job, {
    ...unbudgeted({ ...runtime.retry, permit }, spent, warnings),
    confirmFileChange: () => permit.renew(),
  });
  const ended = job.pass && {
    pass: job.pass,
    number: job.passNumber,
    segments: (await runtime.store.withOutput(segments)).toSorted((a, b) => a.index - b.index),
    counts: sumTallies(segments).counts,
    earlier: job.carried.counts,
  };
  if (ended) await refuseReplacedTables(context);
  const next = await nextOf(context, ended);

  const now = runtime.retry.clock.now();
  const waitingSince = next.wait === 'table' ? (job.waitingSince ?? now) : undefined;
  if (waitingSince && msWaitedSince(runtime, waitingSince) > MAX_TABLE_WAIT_MS) {
    throw new JobError(
      'NoProgress',
      'The table, or a setting of it, has not become ready in an hour. Look at their status, and resume the job.',
    );
  }
  const changed: JobRecord = {
    ...withWarnings(job, warnings),
    plan: { ...job.plan, ...next.tables, state: next.state ?? job.plan.state },
    carried: sumTallies([job.carried, spent]),
    result: next.result ? { ...job.result, ...next.result } : job.result,
    unstoppable: next.unstoppable ?? job.unstoppable,
    waitingSince,
    stop: next.failure && { status: 'failed', error: failureOf(next.failure), at: now },
  };
  if (!next.pass) return next.wait || next.failure ? changed : sealed(changed, segments, now);
  if (!runtime.host.inProcess && job.passNumber - (job.before.passes ?? 0) >= MAX_PASSES_PER_EXECUTION) {
    const full = new JobError(
      'ExecutionEnded',
      "The execution's history is nearly full. Resume the job, which starts another.",
    );
    changed.stop ??= { status: 'failed', error: failureOf(full), at: now };
  }
  return {
    ...changed,
    carried: totalsOf(changed, segments),
    pass: { ...job.plan.layout, ...next.pass },
    passNumber: job.passNumber + 1,
  };
}

async function conclude(runtime: Runtime, record: JobRecord): Promise<Job> {
  const job = viewJob(record, [], runtime.retry.clock.now());
  await runtime.announce?.(job);
  if (
    job.status === 'succeeded' &&
    (operationOf(job.request).usesScratch?.(job.request) || job.counts.rejected > 0)
  ) {
    // The outcome stands even if this fails, or is cut short. In the stack's bucket the files expire anyway.
    await runtime.files.removeFolder(scratchOf({ host: runtime.host, id: job.id })).catch(() => undefined);
  }
  return job;
}
