import { systemClock } from '../aws/retry/clock';
import { cutoverOf } from '../job/cutover';
import { hasCode } from '../job/errors';
import type { Job } from '../job/job';
import type { Jobs } from './job-service';

export interface WatchOptions {
  intervalMs: number;
  /** Spares the last wait, where the job runs in this process. */
  ended?: Promise<unknown>;
  /** Cancels the job. Watching goes on until the job has stopped. */
  signal?: AbortSignal;
  onProgress?(job: Job): void;
  /** Ends the watch though the job runs on. */
  until?(job: Job): boolean;
}

/** Watches a job until it ends, and returns it. */
export async function watchJob(jobs: Jobs, started: Job, options: WatchOptions): Promise<Job> {
  const { signal, ended } = options;
  let job = started;
  let cancelled = false;
  let nap = new AbortController();
  let failure: { error: unknown } | undefined;
  const wake = (): void => nap.abort();
  ended
    ?.catch((error: unknown) => {
      failure = { error };
    })
    .finally(wake)
    .catch(() => undefined);
  signal?.addEventListener('abort', wake);
  try {
    options.onProgress?.(job);
    while (job.status === 'running' && !options.until?.(job)) {
      if (signal?.aborted && !cancelled) cancelled = await tryToCancel(jobs, job.id);
      await systemClock.sleep(options.intervalMs, nap.signal).catch(() => {
        nap = new AbortController();
      });
      if (failure) throw failure.error;
      job = await jobs.get(job.id);
      options.onProgress?.(job);
    }
    return job;
  } finally {
    signal?.removeEventListener('abort', wake);
  }
}

/** Returns false if the job has just ended, or cannot be stopped yet. */
async function tryToCancel(jobs: Jobs, id: string): Promise<boolean> {
  try {
    await jobs.cancel(id);
    return true;
  } catch (error) {
    if (hasCode(error, 'WrongStatus')) return false;
    throw error;
  }
}

/** Watches a job until it has ended, or the cut-over that it was just asked for is refused. */
export function watchCutover(
  jobs: Jobs,
  asked: Job,
  options: Pick<WatchOptions, 'intervalMs' | 'onProgress'>,
): Promise<Job> {
  return watchJob(jobs, asked, { ...options, until: (job) => cutoverOf(job)?.status === 'refused' });
}
