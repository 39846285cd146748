/** A live migration owns its target. These checks ask the store's history whether another job has written there. */
import { isSameTable } from '../../../dynamodb/tables/describe-table';
import type { Context } from '../../../flow/context';
import { refuseOrWarn } from '../../../flow/obstacle';
import type { Operation } from '../../../flow/operation';
import { JobError } from '../../../job/errors';
import type { JobRecord } from '../../../job/record';
import type { AnyRequest } from '../../../job/request';
import { type TableInfo, exists } from '../../../job/table';
import { jobsNaming, mayHaveWritten, writersOf, writtenTable } from '../../../store/history';
import type { LiveState } from './state';

/** What the checks need of a job. It may be one that is still being planned. */
type CheckedJob = Pick<Context, 'id' | 'createdAt' | 'request' | 'plan' | 'store'>;

function isLive({ request }: JobRecord): boolean {
  const { follow }: AnyRequest = request;
  return follow === true;
}

/** Whether a live migration is past the check that comes before its first write. */
export function hasClaimed({ plan }: Pick<JobRecord, 'plan'>): boolean {
  const live = (plan?.state as Partial<LiveState> | undefined)?.live;
  // Earlier releases made no claim, and began by pinning the stream.
  return live?.claimed === true || live?.streamArn !== undefined;
}

/**
 * Refuses to start or go on if another job writes to the target, or has since this one was created.
 *
 * A migration is stored first, and then looks for others. So of two that start together at least one
 * sees the other, and the owner need not mind a migration that has yet to look.
 */
export async function refuseTakenTarget(job: CheckedJob): Promise<void> {
  const isOwner = hasClaimed(job);
  let rival: JobRecord | undefined;
  for await (const other of writersOf(job.store, job.plan.target!)) {
    const willGiveWay = isOwner && isLive(other) && !hasClaimed(other);
    if (other.id === job.id || willGiveWay || !mayHaveWrittenSince(other, job.createdAt)) continue;
    // A migration that was cut over calls for the most careful advice.
    if (!rival || wasCutOver(other)) rival = other;
  }
  if (rival) throw takenBy(job, rival);
  await refuseCircle(job);
}

function wasCutOver(job: JobRecord): boolean {
  return isLive(job) && job.status === 'succeeded';
}

function mayHaveWrittenSince(other: JobRecord, since: string): boolean {
  const { status, final, finishedAt } = other;
  if (status === 'running' || !final || !finishedAt) return true;
  if (Date.parse(finishedAt) <= Date.parse(since)) return false;
  return mayHaveWritten(other) || wasCutOver(other);
}

function takenBy(job: CheckedJob, rival: JobRecord): JobError {
  const target = `table "${job.plan.target!.name}"`;
  const source = `"${rival.plan!.table.name}"`;
  if (wasCutOver(rival))
    return new JobError(
      'TargetTaken',
      `Job ${rival.id} has since migrated ${source} to ${target}, and was cut over. This job would delete or revert what has been written there. If you still need its copy, start a new job with another target.`,
    );
  if (rival.status === 'running') {
    const doing = isLive(rival) ? `is following ${source} into` : 'is writing to';
    return new JobError(
      'TargetTaken',
      `Job ${rival.id} ${doing} ${target}, and a live migration must be its target's only writer. Pick another target, or start a new job once that one has ended or been cancelled.`,
    );
  }
  return new JobError(
    'TargetTaken',
    `Job ${rival.id} (${rival.request.operation}) has written to ${target} since this job began, and this one would delete or revert that. Start a new job with an empty target.`,
  );
}

/** Two migrations in opposite directions would put stale items over the application's writes. */
async function refuseCircle({ id, store, plan }: CheckedJob): Promise<void> {
  const { table, target = table } = plan;
  if (!exists(target)) return;
  for await (const other of writersOf(store, table)) {
    const isFollowing = other.id !== id && other.status === 'running' && isLive(other);
    if (!isFollowing || !isSameTable(other.plan!.table, target)) continue;
    if (hasClaimed({ plan }) && !hasClaimed(other)) continue;
    throw new JobError(
      'TargetTaken',
      `Job ${other.id} is following "${target.name}" into "${table.name}". Following the other way at the same time would overwrite new items with old ones. Cut that job over, or cancel it, first.`,
    );
  }
}

/** Any operation, with the checks that keep it from writing to the target of a live migration. */
export function mindingLiveCopies(operation: Operation): Operation {
  return {
    ...operation,
    async checkOtherJobs(job) {
      const table = tableOfRealRun(job);
      if (!table) return;
      await refuseOrWarn(job, () => refuseFollowedTable(job, table));
      await warnOfFollowers(job, table);
    },
    async checkResume(job) {
      const table = tableOfRealRun(job);
      if (table && !job.request.dryRun) await refuseFollowedTable(job, table);
      await operation.checkResume?.(job);
    },
  };
}

/** The table that the job writes to, or would write to if it were not a dry run. */
function tableOfRealRun({ request, plan }: Context): TableInfo | undefined {
  return writtenTable({ request: { ...request, dryRun: false }, plan } as JobRecord);
}

async function refuseFollowedTable(job: Context, table: TableInfo): Promise<void> {
  // Another live migration gets the stricter check of `refuseTakenTarget`.
  if (job.request.follow) return;
  for await (const other of writersOf(job.store, table)) {
    if (other.status !== 'running' || !isLive(other)) continue;
    throw new JobError(
      'TargetTaken',
      `Job ${other.id} is following "${other.plan!.table.name}" into table "${table.name}", and must be its only writer. Wait for that job's cut-over, or cancel it.`,
    );
  }
}

/** What a job does to a table that is being followed happens in that migration's target too. */
async function warnOfFollowers(job: Context, table: TableInfo): Promise<void> {
  if (!exists(table)) return;
  for await (const other of jobsNaming(job.store, table.name)) {
    if (other.status !== 'running' || !isLive(other) || !isSameTable(other.plan!.table, table)) continue;
    job.warn(
      `Job ${other.id} is following table "${table.name}", so these changes also reach table "${other.plan!.target!.name}".`,
    );
  }
}
