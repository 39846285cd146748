/** What a table's history says about a marker: who else has stamped it, or taken its stamps away. */
import { matches } from '../../expressions/evaluate';
import { conjuncts, operandsOf } from '../../expressions/syntax/condition';
import type { Context } from '../../flow/context';
import { JobError } from '../../job/errors';
import type { JobRecord } from '../../job/record';
import type { AnyRequest } from '../../job/request';
import { filterOf } from '../../read/options';
import { mayHaveWritten, writersOf } from '../../store/history';
import { loadJob } from '../../store/job-store';
import { changesAttribute } from '../../transform/revision';
import { isUndone } from '../journal/undone';
import { type MarkerState, howToGoOn } from './stamps';

function markerOf({ request }: { request: AnyRequest }): string | undefined {
  return request.marker;
}

async function undoOf({ store }: Context, { undoneBy }: JobRecord): Promise<JobRecord | undefined> {
  return undoneBy === undefined ? undefined : store.getJob(undoneBy);
}

/** The other jobs whose writes the table may still hold, newest first. */
export async function otherWriters(job: Context): Promise<JobRecord[]> {
  const others: JobRecord[] = [];
  for await (const other of writersOf(job.store, job.plan.table)) {
    if (other.id !== job.id && mayHaveWritten(other) && !(await isUndone(job, other))) others.push(other);
  }
  return others;
}

function ranSince(other: JobRecord, { createdAt }: { createdAt: string }): boolean {
  return other.finishedAt === undefined || other.finishedAt > createdAt;
}

/** A job that has run since `stamper` began, and has set or removed its marker as an ordinary attribute. */
function findEraser(stamper: JobRecord, others: JobRecord[]): JobRecord | undefined {
  return others.find((other) => {
    const { request, createdAt, plan } = other;
    const changesInPlace = request.operation === 'update' || request.operation === 'move';
    return (
      changesInPlace &&
      ranSince(other, stamper) &&
      changesAttribute({ request, createdAt, plan: plan! }, markerOf(stamper)!)
    );
  });
}

/** Whether `where` leaves out every item with this stamp, as the filter that `howToGoOn` advises does. */
function leavesOut(job: Context, stamp: string): boolean {
  const filter = filterOf(job);
  const marker = job.request.marker!;
  return (filter ? conjuncts(filter) : []).some(
    (part) =>
      operandsOf(part).every(({ path }) => !path || path[0] === marker) &&
      !matches(part, { [marker]: { S: stamp } }),
  );
}

/**
 * Refuses a marker that an unfinished job has used. A new job would change that job's items again. It would
 * also stamp over them, so that a resume of the first changed them a third time.
 */
export async function refuseUnfinished(job: Context, others: JobRecord[]): Promise<void> {
  const { marker, operation } = job.request;
  for (const other of others.filter((one) => markerOf(one) === marker)) {
    const stamped = `Job ${other.id} has stamped items in "${marker}"`;
    const undo = await undoOf(job, other);
    if (undo && undo.status !== 'succeeded') {
      throw new JobError(
        'UnsafeUpdate',
        `${stamped}, and job ${undo.id} has only begun to undo that. Let the undo finish, or resume it, since a new job would change the remaining items twice.`,
      );
    }
    // An item that an undo has left alone keeps its stamp, which is refused where it is met.
    if (other.status === 'succeeded' || other.undoneBy) continue;
    const eraser = findEraser(other, others);
    if (eraser) throw stampsErased(other, eraser);
    if (other.status !== 'running' && leavesOut(job, other.id)) continue;
    throw new JobError(
      'UnsafeUpdate',
      `${stamped}, and has not finished. Resume that job, or wait for it if it is still running, since a new one would change those items again. If another job has finished its work, nothing is left to do. To change them once more, or for a different ${operation}, use another "marker".`,
    );
  }
}

function stampsErased(stamper: JobRecord, eraser: JobRecord): JobError {
  return new JobError(
    'UnsafeUpdate',
    `Job ${stamper.id} has not finished, and job ${eraser.id} has since changed its marker "${markerOf(stamper)}", so the items no longer show which of them were changed. If job ${eraser.id} is undoable, undo it and resume job ${stamper.id}. Otherwise start a new job with another "marker", and a "where" that selects only the items that are left.`,
  );
}

export function warnOfLostStamps(job: Context, others: JobRecord[]): void {
  for (const other of others) {
    const marker = markerOf(other);
    if (!marker || other.status === 'succeeded' || other.undoneBy || !changesAttribute(job, marker)) continue;
    job.warn(
      `Job ${other.id} has not finished, and "${marker}" is its marker. It cannot be resumed after this job: without its stamps, it would change items twice.`,
    );
  }
}

/** Two jobs that are planned at the same moment do not see each other. The later one gives way before it writes. */
export async function refuseRival(job: Context): Promise<void> {
  const goesFirst = ({ id, createdAt, plan }: JobRecord): boolean =>
    !(plan!.state as MarkerState | undefined)?.isNew || createdAt + id < job.createdAt + job.id;
  const rival = (await otherWriters(job)).find(
    (other) => markerOf(other) === job.request.marker && ranSince(other, job) && goesFirst(other),
  );
  if (rival) throw markerTaken(job, rival, false);
}

function markerTaken(job: Context, rival: JobRecord, hasWritten: boolean): JobError {
  const taken = `Job ${rival.id} has used the marker "${job.request.marker}" of table "${job.plan.table.name}" since job ${job.id} began`;
  return new JobError(
    'UnsafeUpdate',
    hasWritten
      ? `${taken}, so job ${job.id} cannot go on. If job ${rival.id} finished its work, nothing is left to do. ${howToGoOn(job)}`
      : `${taken}, so job ${job.id} has changed nothing. If its change is still wanted, start a new job with another "marker".`,
  );
}

/** Refuses the resume of a job whose stamps another has removed, or may have overwritten. */
export async function checkMarkerResume(job: Context): Promise<void> {
  const { marker, dryRun } = job.request;
  if (!marker || dryRun) return;
  const stored = await loadJob(job.store, job.id);
  const others = await otherWriters(job);
  const eraser = mayHaveWritten(stored) && findEraser(stored, others);
  if (eraser) throw stampsErased(stored, eraser);
  const rival = others.find((other) => markerOf(other) === marker && ranSince(other, job));
  if (rival) throw markerTaken(job, rival, mayHaveWritten(stored));
}
