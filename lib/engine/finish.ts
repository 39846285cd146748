/** The third step of a job, after `plan` and `work`: it tells the runner what to do next. */
import { scratchOf } from '../flow/parts';
import { JobError } from '../job/errors';
import type { Job } from '../job/job';
import type { JobRecord, SegmentRecord } from '../job/record';
import { isWorking, viewJob } from '../job/view';
import { operationOf } from '../operations';
import { currentSegments, loadJob } from '../store/job-store';
import { type JobWithPlan, advanceJob } from './after-pass';
import { concurrencyOf, needsRegroup } from './layout';
import type { Runtime } from './runtime';
import { type RunRef, finalizeJob, isQuiet, stopFor, withRejectsFile } from './stop';

/** What the runner should do next. It comes back to `finish` after any but the last. */
export type Directive = RunRef &
  (
    | {
        next: 'work';
        phase: string;
        passNumber: number;
        /** How many workers the tables' capacity calls for. `concurrency` is how many may run. */
        wanted: number;
        concurrency: number;
        segments: number[];
      }
    | { next: 'wait'; passNumber?: number; wanted?: number }
    | { next: 'end'; job: Job }
  );

/** `passNumber` is the pass whose workers have just run, if any have, and `cause` what one of them threw. */
export type Progress = RunRef & { passNumber?: number; wanted?: number; cause?: string };

/**
 * Sums up a pass, and begins the next one or records the outcome. Whether a segment is done is read from
 * the store alone, never taken from the runner. Safe to repeat.
 */
export async function finish(runtime: Runtime, progress: Progress): Promise<Directive> {
  const { store, retry } = runtime;
  const ref = { jobId: progress.jobId, attempt: progress.attempt };
  // Each turn either answers, or changes the job and looks at it again.
  for (;;) {
    const loadedAt = retry.clock.now();
    const job = (await loadJob(store, ref.jobId)) as JobWithPlan;
    if (job.attempt !== ref.attempt)
      throw new JobError('WrongStatus', `Job ${job.id} has since been resumed elsewhere.`);
    if (job.status !== 'running') return { ...ref, next: 'end', job: await announceAndCleanUp(runtime, job) };

    const segments = await currentSegments(store, job);
    const unfinished = unfinishedIndexes(job, segments);
    const now = retry.clock.now();
    const failedWith = (error: unknown): JobRecord => ({ ...job, stop: stopFor(error, now) });

    let changed: JobRecord;
    if (job.stop) {
      if (!isQuiet(job, segments, now)) return { ...ref, next: 'wait' };
      changed = await withRejectsFile(runtime, finalizeJob(job, segments, now));
    } else if (unfinished.length > 0) {
      const directive = await sendWorkers(runtime, job, segments, unfinished, progress);
      if (directive) return directive;
      changed = failedWith(workerFailed(job, segments, unfinished, progress));
    } else {
      changed = await advanceJob(runtime, job, segments, loadedAt).catch(failedWith);
    }

    const isSaved = await store.saveJob({ ...changed, revision: job.revision + 1 });
    const waitsForTable = changed.status === 'running' && changed.waitingSince && !changed.stop;
    if (isSaved && waitsForTable) return { ...ref, next: 'wait' };
  }
}

function unfinishedIndexes({ pass }: JobRecord, segments: SegmentRecord[]): number[] {
  const done = new Set(segments.filter(({ done }) => done).map(({ index }) => index));
  const all = Array.from({ length: pass?.segments ?? 0 }, (_, index) => index);
  return all.filter((index) => !done.has(index));
}

/**
 * Sends workers for a pass that has had none yet, or that needs another number of them. Returns nothing
 * if its workers have run and given up.
 */
async function sendWorkers(
  runtime: Runtime,
  job: JobWithPlan,
  segments: SegmentRecord[],
  unfinished: number[],
  progress: Progress,
): Promise<Directive | undefined> {
  const ref = { jobId: progress.jobId, attempt: progress.attempt };
  const { passNumber } = job;
  const pass = job.pass!;
  const wanted = concurrencyOf(job.request, job.plan, pass, runtime.host);
  if (progress.passNumber === passNumber) {
    if (!needsRegroup(progress.wanted, wanted)) return undefined;
    const now = runtime.retry.clock.now();
    if (segments.some((segment) => isWorking(segment, now)))
      return { ...ref, next: 'wait', passNumber, wanted: progress.wanted };
  }
  const limit = (await runtime.slots?.limit()) ?? Infinity;
  const concurrency = Math.min(limit, wanted);
  return { ...ref, next: 'work', phase: pass.name, passNumber, wanted, concurrency, segments: unfinished };
}

function workerFailed(
  job: JobRecord,
  segments: SegmentRecord[],
  unfinished: number[],
  progress: Progress,
): JobError {
  const cause = segments.find(({ crash }) => crash)?.crash ?? progress.cause ?? 'no cause was given';
  return new JobError(
    'WorkerFailed',
    `${unfinished.length} of ${job.pass!.segments} segments did not finish, as a worker kept failing: ${cause}. Resume the job once that is fixed.`,
  );
}

async function announceAndCleanUp(runtime: Runtime, record: JobRecord): Promise<Job> {
  const job = viewJob(record, [], runtime.retry.clock.now());
  await runtime.announce?.(job);
  if (job.status !== 'succeeded') return job;
  if (operationOf(job.request).usesScratch?.(job.request) || job.counts.rejected > 0) {
    // The outcome stands even if this fails, or is cut short. In the stack's bucket the files expire anyway.
    await runtime.files.removeFolder(scratchOf({ host: runtime.host, id: job.id })).catch(() => undefined);
  }
  return job;
}
