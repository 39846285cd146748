/** Whether, and where, a job can be undone, and how far it has been. */
import { isSameTable } from '../../dynamodb/tables/describe-table';
import type { Context } from '../../flow/context';
import { JobError } from '../../job/errors';
import { describePlace, isSamePlace } from '../../job/place';
import type { JobRecord } from '../../job/record';
import type { AnyRequest } from '../../job/request';
import { type TableInfo, exists } from '../../job/table';
import { mayHaveWritten, writersOf } from '../../store/history';
import { loadJob, updateJob } from '../../store/job-store';
import { commandLine } from '../../words/shell';
import { undoneText } from '../../words/undone';
import { JOURNAL_FOLDERS } from '../../write/journal/journal-format';
import { hasRunThrough, isUndone } from '../../write/journal/undone';

/** The table that an undoable job has written to. */
export function undoableTable({ id, plan, request, status }: JobRecord): TableInfo {
  const { undoable, dryRun }: AnyRequest = request;
  if (!plan || !undoable || dryRun)
    throw new JobError(
      'NotUndoable',
      `Job ${id} kept no journal. Only a real run with "undoable" can be undone.`,
    );
  if (status === 'running')
    throw new JobError('WrongStatus', `Job ${id} is still running. Cancel it, or wait for it to end.`);
  return plan.target ?? plan.table;
}

/** Only the journal of a clear or a delete holds whole items and nothing else. */
export function isImportable({ operation }: AnyRequest): boolean {
  return operation === 'clear' || operation === 'delete';
}

/** Refuses to undo the job `done` on any table but the very one that it changed. */
export async function refuseOtherTable(job: Context, done: JobRecord): Promise<void> {
  const then = undoableTable(done);
  const now = job.plan.table;
  if (then.place && !isSamePlace(then.place, now.place!)) {
    throw new JobError(
      'TableReplaced',
      `Job ${done.id} belongs to table "${then.name}" in ${describePlace(then.place)}, but this is ${describePlace(now.place!)}. Undo it with the --profile, --region and --endpoint-url that lead there.`,
    );
  }
  if (!exists(then) || isSameTable(then, now)) return;

  const { region, profile, endpoint } = job.clients.placeOf(now.address, job.plan.connection);
  const where = { region, profile, endpointUrl: endpoint };
  const commands = [];
  for (const name of isImportable(done.request) ? [JOURNAL_FOLDERS.changes, JOURNAL_FOLDERS.v1] : []) {
    const folder = job.host.folderOf(done.id) + name;
    if ((await job.files.list(folder)).length > 0)
      commands.push(commandLine(['import', now.name, folder, '--if-exists', 'skip'], where));
  }
  const advice =
    commands.length > 0
      ? ` An import cannot tell whether a journal is whole, nor which of its items the job had left alone, so compare its count with the ${done.final?.counts.deleted} that were deleted. To load it: ${commands.join(' && ')}`
      : '';
  throw new JobError(
    'TableReplaced',
    `Job ${done.id} changed ${then.arn}, but this is another table, though it has that name.${advice}`,
  );
}

/** Refuses to present a job as done once an undo has begun to take it back. */
export function refuseUndone(job: JobRecord, advice: string): void {
  if (!job.undoneBy) return;
  const first = job.result?.undo === 'complete' ? '' : ' See that it is undone in full before you go on.';
  throw new JobError('JobUndone', `${undoneText(job)}${first} ${advice}`);
}

/** Two undos of one job at once would each miss what the other restores. */
export async function refuseSecondUndo({ store, id }: Context, done: JobRecord): Promise<void> {
  const holder = done.undoRun?.id ?? done.undoneBy;
  if (holder === undefined || holder === id || (await store.getJob(holder))?.status !== 'running') return;
  throw new JobError(
    'WrongStatus',
    `Job ${holder} is undoing job ${done.id} right now. Wait for it to end, or cancel it.`,
  );
}

/**
 * Takes the job for this run of an undo. Each run saves the job's record anew, so of two that race, one sees the
 * other. After this the job cannot be resumed, since it would pass over what has been undone, and succeed.
 */
export async function claimUndo(job: Context): Promise<void> {
  const { store, id } = job;
  const { attempt } = await loadJob(store, id);
  await updateJob(store, job.request.job!, async (done) => {
    if (done.undoRun?.id === id && done.undoRun.attempt === attempt) return undefined;
    undoableTable(done);
    await refuseSecondUndo(job, done);
    const claimed = { ...done, undoRun: { id, attempt } };
    if (await isUndone(job, done)) return { ...claimed, result: { ...done.result, undo: 'complete' } };
    return { ...claimed, undoneBy: id, result: { ...done.result, undo: 'begun' } };
  });
}

/** Says in the job's record how its undo has ended. A job that was undone in full stays so. */
export async function recordUndo({ store, id, request }: Context, isComplete: boolean): Promise<void> {
  await updateJob(store, request.job!, (done) =>
    done.undoneBy === id
      ? { ...done, result: { ...done.result, undo: isComplete ? 'complete' : 'incomplete' } }
      : undefined,
  );
}

/** What is known of a job's undos by releases that did not record which keys they restored. */
export interface EarlierReleases {
  restoredSome?: boolean;
  /** The id of such an undo that ran to its end. Whatever still looks like the job's work may be someone else's. */
  finishedBy?: string;
}

export async function undosOfEarlierReleases(job: Context): Promise<EarlierReleases> {
  if (!(await loadJob(job.store, job.request.job!)).undoneBy) return {};
  const undos = [];
  for await (const other of writersOf(job.store, job.plan.table)) {
    const { operation, job: undone }: AnyRequest = other.request;
    if (operation !== 'undo' || undone !== job.request.job || other.id === job.id) continue;
    if (!(other.plan!.state as { earlierReleases?: object }).earlierReleases) undos.push(other);
  }
  if (!undos.some(mayHaveWritten)) return {};
  return { restoredSome: true, finishedBy: undos.find(hasRunThrough)?.id };
}
