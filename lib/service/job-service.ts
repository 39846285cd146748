import { randomBytes } from 'node:crypto';
import { fingerprintOf, newJob, plan } from '../engine/plan';
import type { Runtime } from '../engine/runtime';
import { finalizeJob, reconcile, requestStop } from '../engine/stop';
import { JobError, hasCode, messageOf } from '../job/errors';
import type { Job, JobList, ListQuery, Preview, SegmentView } from '../job/job';
import type { FindRequest, Found, TableList, TablesQuery } from '../job/look';
import type { JobRecord, SegmentRecord } from '../job/record';
import {
  type AnyRequest,
  type CutoverOptions,
  type JobRequest,
  type Limits,
  addressOf,
} from '../job/request';
import { isWorking, viewJob, viewSegments } from '../job/view';
import { withCutoverAsked } from '../operations/copy/live/ask-cutover';
import { refuseTakenTarget } from '../operations/copy/live/ownership';
import { jobsNaming } from '../store/history';
import { currentSegments, loadJob, updateJob } from '../store/job-store';
import { find } from './find';
import { inTime } from './in-time';
import { listTables } from './list-tables';
import { preview } from './preview';
import { refuseFalseReplay } from './replay';
import { reopen } from './resume';

export interface StartOptions {
  startedBy: string;
  idempotencyKey?: string;
  /** If it aborts during planning, no job is begun. A deployed service may have begun it all the same. */
  signal?: AbortSignal;
}

/** What can be done with jobs, here or on a deployed stack. */
export interface Jobs {
  tables(query?: TablesQuery): Promise<TableList>;
  /** The first items that match. It may stop short of its limit: `complete` says whether there can be more. */
  find(request: FindRequest): Promise<Found>;
  preview(request: JobRequest): Promise<Preview>;
  start(request: JobRequest, options: StartOptions): Promise<Job>;
  get(id: string): Promise<Job>;
  segments(id: string): Promise<SegmentView[]>;
  list(query: ListQuery): Promise<JobList>;
  cancel(id: string): Promise<Job>;
  resume(id: string, limits: Limits, signal?: AbortSignal): Promise<Job>;
  /** Asks a live migration to end. The outcome comes in `result.cutover`. */
  cutover(id: string, options?: CutoverOptions): Promise<Job>;
}

export class JobService implements Jobs {
  constructor(private readonly runtime: Runtime) {}

  tables(query: TablesQuery = {}): Promise<TableList> {
    return inTime(this.runtime, (runtime) => listTables(runtime, query));
  }

  find(request: FindRequest): Promise<Found> {
    return inTime(this.runtime, (runtime) => find(runtime, request));
  }

  preview(request: JobRequest): Promise<Preview> {
    return preview(this.runtime, request);
  }

  async start(request: JobRequest, { startedBy, idempotencyKey, signal }: StartOptions): Promise<Job> {
    const { store, runner, host } = this.runtime;
    const id =
      idempotencyKey === undefined
        ? (host.pipes?.jobId ?? randomBytes(8).toString('hex'))
        : fingerprintOf(['key', idempotencyKey]);
    if (idempotencyKey === undefined || !(await store.getJob(id))) {
      const planJob = (runtime: Runtime): Promise<JobRecord> =>
        plan(runtime, newJob(id, request, startedBy, runner.newRun(id)));
      const job = await this.retryAfterEndingDeadJobs(request, () => this.unlessStopped(signal, planJob));
      if (await store.saveJob(job)) return this.launch(job);
    }

    return this.replay(id, request, signal);
  }

  /** Answers a request whose idempotency key already has a job. */
  private async replay(id: string, request: JobRequest, signal?: AbortSignal): Promise<Job> {
    const job = await reconcile(this.runtime, await loadJob(this.runtime.store, id));
    await this.unlessStopped(signal, (runtime) => refuseFalseReplay(runtime, job, request));
    // The first call may have died between storing the job and launching it.
    if (job.error?.code === 'NotStarted') return this.resume(id, {}, signal);
    const replayed = job.status === 'running' && job.passNumber === 0 ? this.launch(job) : this.view(job);
    return { ...(await replayed), replayed: true };
  }

  async get(id: string): Promise<Job> {
    return this.view(await loadJob(this.runtime.store, id));
  }

  async segments(id: string): Promise<SegmentView[]> {
    const job = await loadJob(this.runtime.store, id);
    return viewSegments(job, await currentSegments(this.runtime.store, job), this.now());
  }

  async list(query: ListQuery): Promise<JobList> {
    const page = await this.runtime.store.listJobs(query);
    const warnings = [...(page.warnings ?? [])];
    const viewIfReadable = (job: JobRecord): Promise<Job | []> =>
      this.view(job).catch((error: unknown) => {
        if (!hasCode(error, 'InvalidFile', 'UnsupportedVersion')) throw error;
        warnings.push(`Job ${job.id} is left out. ${error.message}`);
        return [];
      });
    const jobs = (await Promise.all(page.jobs.map(viewIfReadable))).flat();
    // Looking at a job may have ended it, so its status is checked again.
    return {
      ...page,
      jobs: query.status ? jobs.filter(({ status }) => status === query.status) : jobs,
      ...(warnings.length > 0 && { warnings }),
    };
  }

  async cancel(id: string): Promise<Job> {
    // This ends the job first, if its runner is gone.
    await this.get(id);
    const job = await updateJob(this.runtime.store, id, (job) => {
      if (job.status !== 'running')
        throw new JobError('WrongStatus', `Job ${id} is not running: its status is "${job.status}".`);
      if (job.unstoppable)
        throw new JobError(
          'WrongStatus',
          `Job ${id} is dropping and recreating its table, and cannot be cancelled until the table is back.`,
        );
      return job.stop ? undefined : { ...job, stop: { status: 'cancelled', at: this.now() } };
    });
    this.runtime.runner.interrupt?.(id);
    return this.view(job);
  }

  async resume(id: string, limits: Limits, signal?: AbortSignal): Promise<Job> {
    const { request } = await this.get(id);
    const run = this.runtime.runner.newRun(id);
    // Not `unlessStopped`: once the job is stored as running, it must be launched.
    const reopened = await this.retryAfterEndingDeadJobs(request, () =>
      reopen(this.runtimeWith(signal), id, limits, run).catch(orCancelled(signal)),
    );
    return this.launch(reopened);
  }

  async cutover(id: string, options: CutoverOptions = {}): Promise<Job> {
    await this.get(id);
    const { store } = this.runtime;
    const asked = await updateJob(store, id, async (job) => {
      const changed = withCutoverAsked(job, options, this.now());
      if (changed) await refuseTakenTarget({ ...job, plan: job.plan!, store });
      return changed;
    });
    return this.view(asked);
  }

  /** A job whose runner has died is stored as running until someone looks at it. It must keep no other out. */
  private async retryAfterEndingDeadJobs(
    request: AnyRequest,
    prepare: () => Promise<JobRecord>,
  ): Promise<JobRecord> {
    try {
      return await prepare();
    } catch (error) {
      if (hasCode(error, 'TargetTaken', 'UnsafeUpdate') && (await this.endDeadJobs(request)))
        return prepare();
      throw error;
    }
  }

  /** Looks at the running jobs of the table that the request writes to. Says whether one had died. */
  private async endDeadJobs(request: AnyRequest): Promise<boolean> {
    const { store } = this.runtime;
    const { table, target = table }: AnyRequest = request.job
      ? (await loadJob(store, request.job)).request
      : request;
    let hasEndedOne = false;
    for await (const job of jobsNaming(store, addressOf(target!).name)) {
      if (job.status !== 'running') continue;
      if ((await reconcile(this.runtime, job)).status !== 'running') hasEndedOne = true;
    }
    return hasEndedOne;
  }

  private runtimeWith(signal?: AbortSignal): Runtime {
    return { ...this.runtime, retry: { ...this.runtime.retry, signal } };
  }

  private unlessStopped<Value>(
    signal: AbortSignal | undefined,
    prepare: (runtime: Runtime) => Promise<Value>,
  ): Promise<Value> {
    return prepare(this.runtimeWith(signal))
      .finally(() => signal?.throwIfAborted())
      .catch(orCancelled(signal));
  }

  private async launch(job: JobRecord): Promise<Job> {
    const { runner, store } = this.runtime;
    const segments = await currentSegments(store, job);
    try {
      await runner.launch(job);
    } catch (cause) {
      const error = {
        code: 'NotStarted',
        message: `Job ${job.id} could not be started: ${messageOf(cause)}. Resume it, or send the request again.`,
      } as const;
      await requestStop(this.runtime, { jobId: job.id, attempt: job.attempt }, { status: 'failed', error });
      await updateJob(store, job.id, (current) =>
        current.status === 'running' && current.stop ? finalizeJob(current, segments, this.now()) : undefined,
      );
      throw new JobError(error.code, error.message, { cause });
    }
    return viewJob(job, segments, this.now());
  }

  /** Looking at a job is also what notices that its runner is gone. */
  private async view(stored: JobRecord): Promise<Job> {
    const segments: SegmentRecord[] = stored.final ? [] : await currentSegments(this.runtime.store, stored);
    // Lambda workers ask after their execution themselves, and Step Functions allows few such calls.
    const hasLambdaWorkers =
      !this.runtime.host.inProcess && segments.some((segment) => isWorking(segment, this.now()));
    const job = hasLambdaWorkers ? stored : await reconcile(this.runtime, stored);
    return viewJob(job, segments, this.now());
  }

  private now(): number {
    return this.runtime.retry.clock.now();
  }
}

function orCancelled(signal?: AbortSignal): (error: unknown) => never {
  return (error) => {
    throw signal?.aborted ? new JobError('Cancelled', 'Stopped before the job began.') : error;
  };
}
