/** What the state machine's states do, apart from its workers. A bare request is one that came to it directly, not through the API. */
import { type Directive, type Progress, finish } from '../engine/finish';
import { fingerprintOf, newJob, plan } from '../engine/plan';
import type { Runtime } from '../engine/runtime';
import { type RunRef, finalizeJob } from '../engine/stop';
import { type ErrorCode, JobError, refusalOf } from '../job/errors';
import { parseRequest } from '../job/parse-request';
import type { JobRecord } from '../job/record';
import type { JobRequest } from '../job/request';
import { refuseLocalFields } from '../service/allow-list';
import { reopen } from '../service/resume';
import { loadJob } from '../store/job-store';
import { runOf } from './execution-runner';

/** What Step Functions tells a state about its execution. */
export interface Execution {
  Id: string;
  StartTime: string;
  /** Present once it has been redriven. */
  RedriveTime?: string;
}

/** These messages can quote items, and Lambda writes a thrown error to its log. */
const CODES_THAT_QUOTE_ITEMS: ErrorCode[] = [
  'KeyMismatch',
  'TransformFailed',
  'BadRows',
  'InvalidFile',
  'ItemRejected',
  'ItemCollectionTooLarge',
];
const MAX_KEPT_INPUT_CHARS = 10_000;

type Outcome = Pick<JobRecord, 'id' | 'status' | 'error'>;

/** Why a job did not succeed, in words that are safe to log. */
export function failureText({ id, error }: Outcome): string {
  if (!error) return `Job ${id} was cancelled.`;
  return `${error.code}: job ${id} failed. ${CODES_THAT_QUOTE_ITEMS.includes(error.code) ? 'Its record has the details.' : error.message}`;
}

/** Fails the execution from within a task. A Fail state would only fail again when redriven. */
function executionError(job: Outcome): Error {
  return Object.assign(new Error(failureText(job)), {
    name: job.status === 'cancelled' ? 'JobCancelled' : 'JobFailed',
  });
}

/** The id of the job that an execution with a bare request makes. A name can be used again, later. */
export function bareJobId(executionArn: string, startedAt: number): string {
  return fingerprintOf([executionArn, Math.floor(startedAt / 1000)]).slice(0, 16);
}

/** The state machine's first state. Its input is a bare request, or names a job that the API has planned. */
export async function beginExecution(
  runtime: Runtime,
  input: unknown,
  execution: Execution,
): Promise<Directive> {
  const { jobId, attempt } = (input ?? {}) as Partial<RunRef>;
  const isPlanned =
    typeof jobId === 'string' && typeof attempt === 'number' && !('operation' in (input as object));
  if (isPlanned && (await loadJob(runtime.store, jobId)).run.id !== execution.Id && !execution.RedriveTime) {
    throw executionError({
      id: jobId,
      status: 'failed',
      error: {
        code: 'WrongStatus',
        message: 'The job belongs to another execution. Resume it through the API.',
      },
    });
  }
  const run = isPlanned ? { jobId, attempt } : await planBare(runtime, input, execution);
  return continueExecution(runtime, run, execution);
}

/** Every later state but the workers'. */
export async function continueExecution(
  runtime: Runtime,
  progress: Progress,
  execution: Execution,
): Promise<Directive> {
  try {
    const current = execution.RedriveTime ? await afterRedrive(runtime, progress, execution) : progress;
    const directive = await finish(runtime, current);
    if (directive.next === 'end' && directive.job.status !== 'succeeded') throw executionError(directive.job);
    return directive;
  } catch (error) {
    const refused =
      error instanceof JobError &&
      ['WrongStatus', 'TableReplaced', 'TableNotFound', 'CostCapReached'].includes(error.code);
    throw refused ? executionError({ id: progress.jobId, status: 'failed', error: refusalOf(error) }) : error;
  }
}

/** A redrive resumes a job that stopped before it. One that stopped after it stays stopped. */
async function afterRedrive(runtime: Runtime, progress: Progress, execution: Execution): Promise<Progress> {
  const { jobId } = progress;
  let job = await loadJob(runtime.store, jobId);
  const isOurs = job.run.id === execution.Id;
  const stoppedBefore = job.stop !== undefined && job.stop.at < Date.parse(execution.RedriveTime!);
  if (job.plan && stoppedBefore && (isOurs || job.status !== 'running')) {
    const stopping = await finish(runtime, { jobId, attempt: job.attempt });
    if (stopping.next === 'wait') return { jobId, attempt: job.attempt };
    job = await reopen(runtime, jobId, {}, runOf(execution.Id, runtime.retry.clock.now()));
  } else if (!isOurs && job.status !== 'succeeded') return progress;
  return job.attempt === progress.attempt ? progress : { jobId, attempt: job.attempt };
}

/** A refused request becomes a failed job, so that whoever started it can look it up. */
async function planBare(runtime: Runtime, input: unknown, execution: Execution): Promise<RunRef> {
  const { store, retry } = runtime;
  const startedAt = Date.parse(execution.StartTime);
  const jobId = bareJobId(execution.Id, startedAt);
  for (;;) {
    const existing = await store.getJob(jobId);
    if (existing && (existing.plan || !execution.RedriveTime)) return { jobId, attempt: existing.attempt };

    // Step Functions does not say who started an execution; CloudTrail does.
    const draft = (request: JobRequest): JobRecord =>
      newJob(jobId, request, execution.Id, runOf(execution.Id, startedAt));
    let job: JobRecord;
    try {
      const request = parseRequest(input);
      refuseLocalFields(request);
      job = await plan(runtime, draft(request));
    } catch (error) {
      const now = retry.clock.now();
      job = finalizeJob(
        { ...draft(inputToKeep(input)), stop: { status: 'failed', error: refusalOf(error), at: now } },
        [],
        now,
      );
    }
    if (await store.saveJob({ ...job, revision: (existing?.revision ?? 0) + 1 }))
      return { jobId, attempt: job.attempt };
  }
}

/** A refused input is stored as the job's request, if it is an object of modest size. */
function inputToKeep(input: unknown): JobRequest {
  const isObject = typeof input === 'object' && input !== null && !Array.isArray(input);
  const fits = isObject && JSON.stringify(input).length < MAX_KEPT_INPUT_CHARS;
  return (fits ? input : {}) as JobRequest;
}
