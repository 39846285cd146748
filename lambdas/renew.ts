/**
 * The job table and the bucket let things expire by their age alone. So a long job renews its own
 * checkpoints and files once they have had half of their time, and nothing expires under it.
 */
import type { Task } from '../lib/engine/worker';
import type { LambdaRuntime } from './runtime';

const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;

/** One worker in each hour does this. If `signal` aborts, the next hour's worker renews the rest. */
export async function renewIfDue(
  { store, files, host, retry }: Pick<LambdaRuntime, 'store' | 'files' | 'host' | 'retry'>,
  { jobId, attempt }: Pick<Task, 'jobId' | 'attempt'>,
  signal: AbortSignal,
): Promise<void> {
  const now = retry.clock.now();
  const dueBefore = now - (store.retentionDays * DAY_MS) / 2;
  const job = await store.getJob(jobId);
  if (job?.status !== 'running' || Date.parse(job.createdAt) > dueBefore) return;

  const isFirst = (await store.add(`${jobId}#${attempt}#renew#${Math.floor(now / HOUR_MS)}`, 1)) === 1;
  if (!isFirst) return;
  await Promise.all([
    store.renewCheckpoints(jobId, dueBefore, signal),
    files.renew(host.folderOf(jobId), dueBefore, signal),
  ]);
}
