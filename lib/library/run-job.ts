import type { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { cutoverOf } from '../job/cutover';
import { JobError } from '../job/errors';
import { type Job, JobEndedError, type JobOf } from '../job/job';
import { parseCutover, parseRequest } from '../job/parse-request';
import type { CutoverOptions, JobRequest, OperationName } from '../job/request';
import { type EngineOptions, LocalEngine, localUser } from '../runners/local-engine';
import { watchCutover, watchJob } from '../service/watch';
import { chooseHome } from './home';

const PROGRESS_MS = 500;

export interface RunJobOptions<Seen = Job> {
  /** Your own client, for every table whose address names no other place. It is not closed. */
  client?: DynamoDBClient;
  region?: string;
  profile?: string;
  endpoint?: string;
  /** Where the job and its checkpoints are kept. The default is the CLI's folder, so that it can resume the job; on Lambda, a temporary one. */
  home?: string;
  /** Transform modules: name → file. */
  transforms?: Record<string, string>;
  /** Called about twice a second, and with the job as it ended. */
  onProgress?: (job: Seen) => void;
  /** Cancels the job. */
  signal?: AbortSignal;
}

/** Runs a job in this process. Rejects with a `JobError` if it is refused, and a `JobEndedError` if it fails or is cancelled. */
export function runJob<Name extends OperationName>(
  request: JobRequest & { operation: Name },
  options?: RunJobOptions<JobOf<Name>>,
): Promise<JobOf<Name>>;
export function runJob(request: JobRequest, options?: RunJobOptions): Promise<Job>;
export async function runJob(request: JobRequest, options: RunJobOptions = {}): Promise<Job> {
  const { client, region, profile, endpoint, transforms } = options;
  const home = chooseHome(options.home, parseRequest(request));
  return run(request, { home, client, connection: { region, profile, endpoint }, transforms }, options);
}

/**
 * Ends a live migration that runs on this machine, in any process. Rejects with the code `VerificationFailed`
 * if the job has gone back to following.
 */
export async function cutOver(
  id: string,
  options: CutoverOptions & Pick<RunJobOptions<JobOf<'copy'>>, 'home' | 'onProgress'> = {},
): Promise<JobOf<'copy'>> {
  const { home, onProgress, ...wanted } = options;
  const engine = new LocalEngine({ home: chooseHome(home) });
  try {
    const asked = await engine.jobs.cutover(id, parseCutover(wanted));
    const job = await watchCutover(engine.jobs, asked, { intervalMs: PROGRESS_MS, onProgress });
    if (job.status === 'running') throw new JobError('VerificationFailed', cutoverOf(job)!.reason!);
    if (job.status !== 'succeeded') throw new JobEndedError(job);
    return job;
  } finally {
    await engine.close();
  }
}

/** Removes every item of a table, and leaves nothing else behind. */
export function clearTable(client: DynamoDBClient, name: string): Promise<JobOf<'clear'>> {
  return run({ operation: 'clear', table: name }, { client, overrides: { freeEmulators: true } });
}

/** Copies every item into an existing table, and leaves nothing else behind. */
export function copyTable(client: DynamoDBClient, from: string, to: string): Promise<JobOf<'copy'>> {
  return run({ operation: 'copy', table: from, target: to }, { client, overrides: { freeEmulators: true } });
}

async function run(
  request: JobRequest,
  engineOptions: EngineOptions,
  { signal, onProgress }: RunJobOptions = {},
): Promise<Job> {
  signal?.throwIfAborted();
  const engine = new LocalEngine(engineOptions);
  try {
    const started = await engine.jobs.start(parseRequest(request), { startedBy: localUser(), signal });
    const job = await watchJob(engine.jobs, started, {
      intervalMs: PROGRESS_MS,
      ended: engine.ended(started.id),
      signal,
      onProgress,
    });
    if (job.status !== 'succeeded') throw new JobEndedError(job);
    return job;
  } finally {
    await engine.close();
  }
}
