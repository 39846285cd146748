/** The second step of a job, between `plan` and `finish`: a worker takes one segment for a while. */
import type { Capacity, Counts } from '../job/job';
import { loadJob } from '../store/job-store';
import { Checkpoint } from './checkpoint';
import { JobStopped, Regroup } from './interruptions';
import type { Runtime } from './runtime';
import { type Task, type WorkOptions, Worker, isOutgrown, isWanted } from './worker';

/** The counters are the segment's so far. They are for the console; the job's come from the store. */
export type SliceReport = Task & Counts & Capacity & { done: boolean; itemsPerSecond: number };

/** Throws `JobStopped`, or some other error after which a retry may well succeed. */
export async function work(runtime: Runtime, task: Task, options: WorkOptions = {}): Promise<SliceReport> {
  const { store, retry, slots } = runtime;
  const job = await loadJob(store, task.jobId);
  if (!isWanted(job, task)) throw new JobStopped();
  if (isOutgrown(runtime, job, task)) throw new Regroup();

  const freeSlot = await slots?.take(job, options.deadline?.hard ?? 0);
  try {
    const id = { jobId: task.jobId, passNumber: task.passNumber, index: task.segment };
    const checkpoint = await Checkpoint.claim(store, retry.clock, id, job.run.startedAt);
    const done = checkpoint.record.done || (await new Worker(runtime, job, task, checkpoint, options).run());
    return reportOf(task, checkpoint, done);
  } finally {
    await freeSlot?.();
  }
}

function reportOf(task: Task, { record }: Checkpoint, done: boolean): SliceReport {
  const { jobId, attempt, passNumber, segment, wanted } = task;
  return {
    jobId,
    attempt,
    passNumber,
    segment,
    wanted,
    done,
    ...record.counts,
    ...record.capacity,
    itemsPerSecond: Math.round(record.itemsPerSecond),
  };
}
