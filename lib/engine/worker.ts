/** All that surrounds a slice: saving its checkpoint, stopping it when it must stop, and recording how it ended. */
import { childController } from '../aws/retry/abort';
import { lastWokeAt } from '../aws/retry/awake';
import { Permit } from '../aws/retry/permit';
import type { Neighbours } from '../dynamodb/pacing/pacer';
import { JobError, failureOf, messageOf } from '../job/errors';
import type { JobRecord, Tally } from '../job/record';
import { lagOf } from '../job/view';
import { operationOf } from '../operations';
import { positionOf } from '../read/scan';
import { loadJob, updateJob } from '../store/job-store';
import { followCapacity } from './capacity';
import { type Checkpoint, Superseded } from './checkpoint';
import { withWarnings } from './context';
import { JobStopped, LeaseOver, OutOfTime } from './interruptions';
import { concurrencyOf, needsRegroup } from './layout';
import type { Runtime } from './runtime';
import { type SliceSetting, runSlice } from './slice';
import { Spending } from './spending';
import { isSameRun, requestStop } from './stop';

/**
 * How often a job's Lambda workers, taken together, ask whether its execution is still running. An event
 * says so sooner, unless it is lost, and a whole account may ask only about ten times a second.
 */
const INSPECTIONS_PER_HEARTBEAT = 0.2;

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

export interface WorkOptions {
  /** Aborts with a `JobStopped`. */
  signal?: AbortSignal;
  /** The time after which no page is begun, and the time at which one under way is given up. */
  deadline?: { soft: number; hard: number };
  neighbours?: Neighbours;
  /** Called with the segment's totals: at the start, after each save and at the end. Most passes have no lag. */
  onTotals?(totals: Tally, lagSeconds?: number): void;
}

type JobInPass = SliceSetting['job'];

/** Whether the job still needs that task done. */
export function isWanted(job: JobRecord, task: Task): job is JobInPass {
  return isSameRun(job, task) && !job.stop && job.passNumber === task.passNumber && job.pass !== undefined;
}

/** Whether the job now needs another number of workers than when that task was sent. */
export function isOutgrown({ host }: Runtime, job: JobInPass, { wanted }: Task): boolean {
  return needsRegroup(wanted, concurrencyOf(job.request, job.plan, job.pass, host));
}

export class Worker {
  private readonly controller: AbortController;
  private readonly setting: SliceSetting;
  /** Where a late write would do harm: how long the worker may go on after it last saved. Most jobs have no limit. */
  private readonly leaseMs?: number;
  /** Where the segment lies in the table, for `neighbours`. */
  private readonly position: number;
  /** By the wall clock. */
  private readonly startedAt = Date.now();

  constructor(
    private readonly runtime: Runtime,
    job: JobInPass,
    private readonly task: Task,
    private readonly checkpoint: Checkpoint,
    private readonly options: WorkOptions,
  ) {
    const { retry, host } = runtime;
    this.controller = childController(options.signal);
    this.leaseMs = operationOf(job.request).leaseMs?.(job.request, host);
    this.position = positionOf(job.pass, task.segment);
    const { signal } = this.controller;
    const concurrency = concurrencyOf(job.request, job.plan, job.pass, host);
    this.setting = {
      job,
      checkpoint,
      concurrency,
      spending: new Spending(runtime, job, concurrency),
      warnings: new Set(),
      signal,
      permit: new Permit({ ...retry, signal, ask: () => this.renewPermit() }),
      confirmFileChange: () => this.confirmFileChange(),
      isOver: () => this.isOver(),
      onWritePacer: (pacer) => options.neighbours?.join(this.position, pacer),
    };
  }

  /** Works on the segment, lets go of it, and says whether it is done. */
  async run(): Promise<boolean> {
    this.tellTotals();
    const error = await this.runWatched();
    if (error instanceof Superseded) return false;
    try {
      await this.end(this.orNoProgress(error));
    } catch (thrown) {
      if (thrown instanceof Superseded) return false;
      throw thrown;
    }
    return this.checkpoint.record.done;
  }

  /** Runs the slice, with its watchers beside it. Returns what interrupted it, if anything did. */
  private async runWatched(): Promise<unknown> {
    const { runtime, setting, controller } = this;
    const watching = this.watch().catch((reason: unknown) => controller.abort(reason));
    const following = followCapacity(runtime, () => setting.job, controller.signal);
    try {
      // A stop that came before the claim did not see this worker, so the job may have ended without it.
      await this.confirmWanted();
      await this.waitForLostWorker();
      await runSlice(runtime, setting);
      return undefined;
    } catch (thrown) {
      return controller.signal.aborted ? (controller.signal.reason as unknown) : thrown;
    } finally {
      controller.abort();
      this.options.neighbours?.leave(this.position);
      await Promise.all([watching, following]);
    }
  }

  /** A worker that never let go of the segment may still be writing. */
  private async waitForLostWorker(): Promise<void> {
    const { clock } = this.runtime.retry;
    const { lostAt } = this.checkpoint.record;
    if (this.leaseMs === undefined || lostAt === undefined || !this.setting.job.pass.changesTable) return;
    const left = lostAt + LEASES_UNTIL_QUIET * this.leaseMs - clock.now();
    if (left > 0) await clock.sleep(left, this.controller.signal);
  }

  /** Running out of time is normal, unless worker after worker does so on the same page. */
  private orNoProgress(error: unknown): unknown {
    if (!(error instanceof OutOfTime)) return error;
    const stuckMs = this.checkpoint.giveUpPage();
    if (stuckMs <= this.runtime.retry.stallMs) return error;
    return new JobError(
      'NoProgress',
      `Segment ${this.task.segment} cannot finish one step within a Lambda function's time. Raise the budget, or split the file, or use the CLI.`,
    );
  }

  /** A `JobError` fails the job. An unexpected error is a crash, and is thrown on, so that the runner tries again. */
  private async end(error: unknown): Promise<void> {
    const { runtime, task } = this;
    const { warnings, spending } = this.setting;
    const jobIsStopping = error instanceof JobError || error instanceof JobStopped;
    const segmentGoesOn = error === undefined || error instanceof OutOfTime || error instanceof LeaseOver;
    const crashed = !jobIsStopping && !segmentGoesOn;

    if (error instanceof JobError)
      await requestStop(runtime, task, { status: 'failed', error: failureOf(error) });
    if (warnings.size > 0) await updateJob(runtime.store, task.jobId, (job) => withWarnings(job, warnings));
    await Promise.all([this.checkpoint.release(crashed ? messageOf(error) : undefined), spending.close()]);
    this.tellTotals();

    if (crashed) throw error as Error;
    if (jobIsStopping) throw new JobStopped();
  }

  /** Runs beside the slice, and rejects with the reason once that must stop. */
  private watch(): Promise<never> {
    const { leaseMs } = this;
    const { deadline } = this.options;
    // Each on its own, so that a slow save does not delay a cancel.
    const watchers = [this.atEachHeartbeat(() => this.save()), this.atEachHeartbeat(() => this.lookAtJob())];
    if (leaseMs !== undefined) watchers.push(this.atEachHeartbeat(async () => this.checkLease(leaseMs)));
    if (deadline) watchers.push(this.timeOutAt(deadline.hard));
    return Promise.race(watchers);
  }

  private async atEachHeartbeat(action: () => Promise<void>): Promise<never> {
    const { retry, heartbeatMs } = this.runtime;
    for (;;) {
      await retry.clock.sleep(heartbeatMs, this.controller.signal);
      await action();
    }
  }

  private async timeOutAt(time: number): Promise<never> {
    const { clock } = this.runtime.retry;
    await clock.sleep(time - clock.now(), this.controller.signal);
    throw new OutOfTime();
  }

  private async save(): Promise<void> {
    await this.checkpoint.save();
    this.tellTotals();
  }

  /** Takes over what has changed in the job's record, and throws if the job or its execution has stopped. */
  private async lookAtJob(): Promise<void> {
    const { runtime, setting } = this;
    const job = await this.confirmWanted();
    setting.job = job;
    setting.spending.follow(job.plan);
    if (runtime.host.inProcess || runtime.retry.random() * setting.concurrency > INSPECTIONS_PER_HEARTBEAT)
      return;
    // Stopping an execution leaves its Lambda functions running.
    const stop = await runtime.runner.inspect(job);
    if (!stop) return;
    await requestStop(runtime, this.task, stop);
    throw new JobStopped();
  }

  private checkLease(leaseMs: number): void {
    if (this.runtime.retry.clock.now() - this.checkpoint.record.updatedAt > leaseMs) throw new LeaseOver();
  }

  /**
   * Loads the job, and extends the worker's permit to write if it is to go on. Others take a worker for gone
   * by the age of its checkpoint, so the permit runs from the last save that came before this load.
   */
  private async confirmWanted(): Promise<JobInPass> {
    const savedAt = this.checkpoint.record.updatedAt;
    const job = await loadJob(this.runtime.store, this.task.jobId);
    if (!isWanted(job, this.task)) throw new JobStopped();
    if (this.runtime.host.inProcess && this.leaseMs !== undefined) await this.checkForSleep(job);
    this.setting.permit.grant(savedAt);
    return job;
  }

  /** While this process was suspended, another machine may have taken the target. The next worker looks before it writes. */
  private async checkForSleep(job: JobRecord): Promise<void> {
    const wokeAt = lastWokeAt();
    if (wokeAt > Math.max(job.run.startedAt, job.wokeAt ?? 0))
      await updateJob(this.runtime.store, job.id, (current) => ({ ...current, wokeAt }));
    if (wokeAt > this.startedAt) throw new LeaseOver();
  }

  /** The job is loaded before the save too, so that no checkpoint is saved for a job that has ended. */
  private async renewPermit(): Promise<void> {
    await this.confirmWanted();
    if (this.setting.permit.isValid()) return;
    await this.checkpoint.save();
    await this.confirmWanted();
  }

  /** A worker that is stopping still completes its journal. Once the job has ended, an undo may be reading that. */
  private async confirmFileChange(): Promise<void> {
    if (this.setting.permit.isValid()) return;
    const job = await loadJob(this.runtime.store, this.task.jobId);
    if (!isSameRun(job, this.task)) throw new JobStopped();
  }

  private isOver(): boolean {
    const isLate = this.runtime.retry.clock.now() >= (this.options.deadline?.soft ?? Infinity);
    return isLate || isOutgrown(this.runtime, this.setting.job, this.task);
  }

  private tellTotals(): void {
    const { record } = this.checkpoint;
    this.options.onTotals?.(record, lagOf(this.setting.job.pass, [record], this.runtime.retry.clock.now()));
  }
}
