import { childController } from '../aws/retry/abort';
import { lastWokeAt } from '../aws/retry/awake';
import { Permit } from '../aws/retry/permit';
import type { Neighbours } from '../dynamodb/pacing/pacer';
import { JobError, failureOf, messageOf } from '../job/errors';
import type { Capacity, Counts } from '../job/job';
import type { JobRecord, Tally } from '../job/record';
import { lagOf } from '../job/view';
import { operationOf } from '../operations';
import { positionOf } from '../read/scan';
import { loadJob, updateJob } from '../store/job-store';
import { followCapacity } from './capacity';
import { Checkpoint, Superseded } from './checkpoint';
import { withWarnings } from './context';
import { concurrencyOf, needsRegroup } from './layout';
import type { Runtime } from './runtime';
import { type SliceSetting, runSlice } from './slice';
import { Spending } from './spending';
import { isSameRun, requestStop } from './stop';

/**
 * How often a job's Lambda workers, taken together, ask whether its execution is still running. An event
 * says so sooner, unless it is lost, and a whole account may ask only about ten times a second.
 */
const INSPECTIONS_PER_BEAT = 0.2;

/** A worker stops when its lease is over. The rest is for its requests that are under way by then. */
const LEASES_UNTIL_QUIET = 1.5;

export interface Task {
  jobId: string;
  attempt: number;
  passNumber: number;
  segment: number;
  /** How many workers the tables' capacity called for when this one was sent. */
  wanted?: number;
}

/** The counters are the segment's so far. They are for the console; the job's come from the store. */
export type SliceReport = Task & Counts & Capacity & { done: boolean; itemsPerSecond: number };

export interface WorkOptions {
  /** Aborts with a `JobStopped`. */
  signal?: AbortSignal;
  /** The time after which no page is begun, and the time at which one under way is given up. */
  deadline?: { soft: number; hard: number };
  neighbours?: Neighbours;
  /** Called with the segment's totals: at the start, after each save and at the end. Most passes have no lag. */
  onTotals?(totals: Tally, lagSeconds?: number): void;
}

/** The job is ending or has ended, so there is no point in trying this segment again. */
export class JobStopped extends Error {
  override readonly name = 'JobStopped';
  override readonly message: string = 'The job was cancelled or has failed. Its record says why.';
}

/** Ends the round of workers as a stop does, but the job goes on. */
export class Regroup extends JobStopped {
  override readonly message =
    "The table's capacity has changed, so the job goes on with another number of workers.";
}

class OutOfTime extends Error {}

/** The worker slept, or could not save, for so long that another may have taken its place. */
class LeaseOver extends OutOfTime {}

/** The second step. It throws `JobStopped`, or some other error after which a retry may well succeed. */
export async function work(runtime: Runtime, task: Task, options: WorkOptions = {}): Promise<SliceReport> {
  const job = await loadJob(runtime.store, task.jobId);
  if (!isWanted(job, task)) throw new JobStopped();
  if (isOutgrown(runtime, job, task)) throw new Regroup();
  const free = await runtime.slots?.take(job, options.deadline?.hard ?? 0);
  try {
    return await workOn(runtime, job, task, options);
  } finally {
    await free?.();
  }
}

async function workOn(
  runtime: Runtime,
  job: SliceSetting['job'],
  task: Task,
  options: WorkOptions,
): Promise<SliceReport> {
  const { store, retry, host } = runtime;
  const { jobId, attempt, passNumber, segment } = task;
  const checkpoint = await Checkpoint.claim(
    store,
    retry.clock,
    { jobId, passNumber, index: segment },
    job.run.startedAt,
  );
  const { record } = checkpoint;
  const report = (done: boolean): SliceReport => ({
    jobId,
    attempt,
    passNumber,
    segment,
    wanted: task.wanted,
    done,
    ...record.counts,
    ...record.capacity,
    itemsPerSecond: Math.round(record.itemsPerSecond),
  });
  if (record.done) return report(true);

  const controller = childController(options.signal);
  const concurrency = concurrencyOf(job.request, job.plan, job.pass, host);
  const position = positionOf(job.pass, segment);
  const permit = new Permit({
    ...retry,
    signal: controller.signal,
    async ask() {
      // The first look spares a job that has ended the save. The second is the one that grants.
      await confirmWanted(runtime, task, setting);
      if (permit.isValid()) return;
      await checkpoint.save();
      await confirmWanted(runtime, task, setting);
    },
  });
  const setting: SliceSetting = {
    job,
    checkpoint,
    concurrency,
    startedAt: Date.now(),
    spending: new Spending(runtime, job, concurrency),
    warnings: new Set(),
    signal: controller.signal,
    permit,
    async confirmFileChange() {
      // A worker that is stopping still completes its journal. Once the job has ended, an undo may be reading that.
      if (!permit.isValid() && !isSameRun(await loadJob(store, jobId), task)) throw new JobStopped();
    },
    isOver: () =>
      retry.clock.now() >= (options.deadline?.soft ?? Infinity) || isOutgrown(runtime, setting.job, task),
    onWritePacer: (pacer) => options.neighbours?.join(position, pacer),
  };

  tellTotals(runtime, setting, options);
  const watching = watch(runtime, task, setting, options).catch((reason: unknown) =>
    controller.abort(reason),
  );
  const following = followCapacity(runtime, () => setting.job, controller.signal);
  const runIfWanted = async (): Promise<void> => {
    // A stop that came before the claim did not see this worker, so the job may have ended without it.
    await confirmWanted(runtime, task, setting);
    const leaseMs = leaseOf(job, host);
    if (leaseMs !== undefined && record.lostAt !== undefined && job.pass.changesTable) {
      // The segment's last worker was lost, and may still be writing.
      const left = record.lostAt + LEASES_UNTIL_QUIET * leaseMs - retry.clock.now();
      if (left > 0) await retry.clock.sleep(left, controller.signal);
    }
    await runSlice(runtime, setting);
  };
  let error = await runIfWanted().then(
    () => undefined,
    (thrown: unknown) => (controller.signal.aborted ? (controller.signal.reason as unknown) : thrown),
  );
  controller.abort();
  options.neighbours?.leave(position);
  await Promise.all([watching, following]);

  if (error instanceof Superseded) return report(false);
  if (
    error instanceof OutOfTime &&
    !(error instanceof LeaseOver) &&
    checkpoint.giveUpPage() > retry.stallMs
  ) {
    error = new JobError(
      'NoProgress',
      `Segment ${segment} cannot finish one step within a Lambda function's time. Raise the budget, or split the file, or use the CLI.`,
    );
  }
  if (error instanceof JobError)
    await requestStop(runtime, task, { status: 'failed', error: failureOf(error) });
  const crashed =
    error !== undefined &&
    !(error instanceof JobError || error instanceof JobStopped || error instanceof OutOfTime);
  try {
    if (setting.warnings.size > 0)
      await updateJob(store, jobId, (current) => withWarnings(current, setting.warnings));
    await Promise.all([checkpoint.release(crashed ? messageOf(error) : undefined), setting.spending.close()]);
  } catch (thrown) {
    if (thrown instanceof Superseded) return report(false);
    throw thrown;
  }
  tellTotals(runtime, setting, options);
  if (crashed) throw error as Error;
  if (error && !(error instanceof OutOfTime)) throw new JobStopped();
  return report(record.done);
}

function tellTotals({ retry }: Runtime, { job, checkpoint }: SliceSetting, options: WorkOptions): void {
  const { record } = checkpoint;
  options.onTotals?.(record, lagOf(job.pass, [record], retry.clock.now()));
}

/** Most operations ask for no lease. */
function leaseOf({ request }: JobRecord, host: Runtime['host']): number | undefined {
  return operationOf(request).leaseMs?.(request, host);
}

function isOutgrown({ host }: Runtime, job: SliceSetting['job'], { wanted }: Task): boolean {
  return needsRegroup(wanted, concurrencyOf(job.request, job.plan, job.pass, host));
}

function isWanted(job: JobRecord, task: Task): job is SliceSetting['job'] {
  return isSameRun(job, task) && !job.stop && job.passNumber === task.passNumber && job.pass !== undefined;
}

/**
 * Loads the job, and extends the worker's permit if it is to go on. Others take a worker for gone by
 * the age of its checkpoint, so the permit runs from the last save that came before this load.
 */
async function confirmWanted(
  { store, host }: Runtime,
  task: Task,
  { checkpoint, permit, startedAt }: SliceSetting,
): Promise<SliceSetting['job']> {
  const savedAt = checkpoint.record.updatedAt;
  const job = await loadJob(store, task.jobId);
  if (!isWanted(job, task)) throw new JobStopped();
  const wokeAt = host.inProcess && leaseOf(job, host) !== undefined ? lastWokeAt() : 0;
  if (wokeAt > Math.max(job.run.startedAt, job.wokeAt ?? 0))
    await updateJob(store, job.id, (current) => ({ ...current, wokeAt }));
  // Another machine may have taken the target meanwhile. The next worker looks at it before it writes.
  if (wokeAt > startedAt) throw new LeaseOver();
  permit.grant(savedAt);
  return job;
}

/** Runs beside the slice: saves its checkpoint, and rejects with the reason once it must stop. */
async function watch(
  runtime: Runtime,
  task: Task,
  setting: SliceSetting,
  options: WorkOptions,
): Promise<never> {
  const { checkpoint, concurrency, signal } = setting;
  const { clock, random } = runtime.retry;
  const every = async (beat: () => Promise<void>): Promise<never> => {
    for (;;) {
      await clock.sleep(runtime.heartbeatMs, signal);
      await beat();
    }
  };
  const timeOut = async (at: number): Promise<never> => {
    await clock.sleep(at - clock.now(), signal);
    throw new OutOfTime();
  };
  const leaseMs = leaseOf(setting.job, runtime.host);
  const keepLease = async (ms: number): Promise<void> => {
    if (clock.now() - checkpoint.record.updatedAt > ms) throw new LeaseOver();
  };
  // Each on its own, so that a slow save does not delay a cancel.
  return Promise.race([
    every(async () => {
      await checkpoint.save();
      tellTotals(runtime, setting, options);
    }),
    every(async () => {
      const job = await confirmWanted(runtime, task, setting);
      setting.job = job;
      setting.spending.follow(job.plan);
      if (runtime.host.inProcess || random() * concurrency > INSPECTIONS_PER_BEAT) return;
      // Stopping an execution leaves its Lambda functions running.
      const over = await runtime.runner.inspect(job);
      if (!over) return;
      await requestStop(runtime, task, over);
      throw new JobStopped();
    }),
    ...(leaseMs === undefined ? [] : [every(() => keepLease(leaseMs))]),
    ...(options.deadline ? [timeOut(options.deadline.hard)] : []),
  ]);
}
