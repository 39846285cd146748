/** A job that broke off while it made a table still holds that table's settings. A new job must not pass over it. */
import { shortName } from '../dynamodb/tables/describe-table';
import type { Context } from '../flow/context';
import { JobError, hasCode } from '../job/errors';
import { isSamePlace } from '../job/place';
import type { JobRecord } from '../job/record';
import { type AnyRequest, addressOf } from '../job/request';
import { type TableInfo, exists } from '../job/table';
import { jobsNaming } from '../store/history';
import type { JobStore } from '../store/job-store';

/** The table that a job has begun to make, and has not finished. */
function tableInTheMaking({ plan, request, unstoppable, error }: JobRecord): TableInfo | undefined {
  if (unstoppable) return error?.code === 'TableReplaced' ? undefined : plan?.table;
  const { dryRun }: AnyRequest = request;
  return plan?.target && !exists(plan.target) && !dryRun ? plan.target : undefined;
}

async function jobsMaking(store: JobStore, name: string): Promise<JobRecord[]> {
  const makers: JobRecord[] = [];
  for await (const job of jobsNaming(store, name))
    if (job.status !== 'succeeded' && tableInTheMaking(job)?.name === name) makers.push(job);
  return makers;
}

/** Refuses to recreate a table that is only half back, and warns of a target that is only half made. */
export async function checkUnfinishedTables(job: Context): Promise<void> {
  const { method, createTarget, force } = job.request;
  const { table, target = table } = job.plan;
  if (method !== 'recreate' && !(createTarget && exists(target))) return;
  const maker = (await jobsMaking(job.store, target.name)).find((other) => {
    const { place } = tableInTheMaking(other)!;
    return other.id !== job.id && (!place || isSamePlace(place, target.place!));
  });
  if (!maker) return;
  const what = `Job ${maker.id} has not finished making table "${target.name}", which may lack some of its settings.`;
  if (method !== 'recreate' || !maker.unstoppable || force)
    return job.warn(`${what} Resume that job to set them.`);
  throw new JobError(
    'CannotRecreate',
    `${what} Resume that job instead, or set "force" to keep only the settings that the table has now.`,
  );
}

/** Adds to the error for a missing table which job can bring it back. */
export async function withJobThatDroppedTable(
  store: JobStore,
  { table }: AnyRequest,
  error: unknown,
): Promise<unknown> {
  if (!table || !hasCode(error, 'TableNotFound')) return error;
  const name = shortName(addressOf(table).name);
  const dropper = (await jobsMaking(store, name)).find(({ unstoppable }) => unstoppable);
  if (!dropper) return error;
  const advice = `Job ${dropper.id} dropped a table "${name}" to recreate it, and has not finished: resume that job.`;
  return new JobError(error.code, `${error.message} ${advice}`, { cause: error.cause });
}
