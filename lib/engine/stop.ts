/** How a job ends: it is asked to stop, its workers fall quiet, and its record is finalized. */
import { joinRejects } from '../flow/rejects';
import { failureOf } from '../job/errors';
import type { JobRecord, SegmentRecord, Stop } from '../job/record';
import { failureOfJob } from '../job/resumable';
import { SILENCE_MS, isWorking, summarize, viewJob } from '../job/view';
import { operationOf } from '../operations';
import { currentSegments, updateJob } from '../store/job-store';
import { briefContext } from './context';
import type { Runtime } from './runtime';

export interface RunRef {
  jobId: string;
  attempt: number;
}

/** Whether the job has neither ended nor been resumed since that run began. It may be stopping. */
export function isSameRun(job: JobRecord, { attempt }: Pick<RunRef, 'attempt'>): boolean {
  return job.status === 'running' && job.attempt === attempt;
}

export function stopFor(error: unknown, at: number): Stop {
  return { status: 'failed', error: failureOf(error), at };
}

/** Tells a run's workers to stop. The first reason given is the one that stands. */
export async function requestStop(
  runtime: Runtime,
  { jobId, attempt }: RunRef,
  stop: Omit<Stop, 'at'>,
): Promise<JobRecord> {
  const at = runtime.retry.clock.now();
  return updateJob(runtime.store, jobId, (job) =>
    isSameRun(job, { attempt }) && !job.stop ? { ...job, stop: { ...stop, at } } : undefined,
  );
}

/** A stopping job keeps its status until its workers are quiet, so that `cancelled` means no more writes. */
export function isQuiet({ stop }: JobRecord, segments: SegmentRecord[], now: number): boolean {
  return !segments.some((segment) => isWorking(segment, now)) || now - (stop?.at ?? now) > SILENCE_MS;
}

/** The job as it is stored once it has ended: as its `stop` says, or with none, succeeded. */
export function finalizeJob(job: JobRecord, segments: SegmentRecord[], now: number): JobRecord {
  const { status, error } = outcomeOf(job);
  const corrected = job.stop && job.result && operationOf(job.request).resultOnceStopped?.(job.result, now);
  return {
    ...job,
    result: corrected ?? job.result,
    status,
    error: error && failureOfJob(job, error),
    final: summarize({ ...job, status }, segments),
    finishedAt: new Date(now).toISOString(),
  };
}

function outcomeOf({ stop, unstoppable }: JobRecord): Pick<JobRecord, 'status' | 'error'> {
  if (!stop) return { status: 'succeeded' };
  const { error } = stop;
  const tableMayBeGone = unstoppable && error?.code !== 'TableReplaced' && error?.code !== 'SettingFailed';
  if (!tableMayBeGone) return stop;
  const cause = error?.message ?? 'The job was stopped.';
  const message = `${cause} The table may be gone: resume this job to create it again. A new job would not have its settings.`;
  return { status: 'failed', error: { code: error?.code ?? 'ExecutionEnded', message, remedy: 'resume' } };
}

/** A job that was stopped shows what it has set aside so far, if that can be stored. */
export async function withRejectsFile(runtime: Runtime, job: JobRecord): Promise<JobRecord> {
  if (!job.plan || !job.final?.counts.rejected) return job;
  const context = briefContext(runtime, { ...job, plan: job.plan });
  const joined = await joinRejects(context, job.passNumber).catch(() => undefined);
  return joined ? { ...job, result: { ...job.result, ...joined } } : job;
}

/** Ends a running job that nobody else is going to: its runner is gone, or is slow to act on a stop. */
export async function reconcile(runtime: Runtime, job: JobRecord): Promise<JobRecord> {
  if (job.status !== 'running') return job;
  const isOverdue = job.stop && runtime.retry.clock.now() - job.stop.at > SILENCE_MS;
  const stop = isOverdue ? job.stop : await runtime.runner.inspect(job);
  if (!stop) return job;
  await requestStop(runtime, { jobId: job.id, attempt: job.attempt }, stop);
  const now = runtime.retry.clock.now();
  let isFinalized = false;
  const result = await updateJob(runtime.store, job.id, async (current) => {
    const segments = await currentSegments(runtime.store, current);
    // Workers die with their process, but outlive their execution.
    isFinalized = isSameRun(current, job) && (runtime.host.inProcess || isQuiet(current, segments, now));
    return isFinalized ? withRejectsFile(runtime, finalizeJob(current, segments, now)) : undefined;
  });
  if (isFinalized) await runtime.announce?.(viewJob(result, [], now));
  return result;
}
