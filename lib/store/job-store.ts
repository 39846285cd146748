import { JobError } from '../job/errors';
import type { ListQuery } from '../job/job';
import type { JobRecord, SegmentId, SegmentRecord } from '../job/record';
import { JOB_ID } from '../job/request';
import type { RecordPage } from './listing';

/** Where jobs and checkpoints are kept. A save succeeds only on top of the revision before it. */
export interface JobStore {
  getJob(id: string): Promise<JobRecord | undefined>;
  saveJob(job: JobRecord): Promise<boolean>;
  /** Newest first. For one table it reads only that table's jobs, and misses none that has been saved. */
  listJobs(query: ListQuery): Promise<RecordPage>;
  getSegment(id: SegmentId): Promise<SegmentRecord | undefined>;
  saveSegment(segment: SegmentRecord): Promise<boolean>;
  /** Their output may be incomplete, so that a poll stays cheap. */
  listSegments(jobId: string, passNumber: number): Promise<SegmentRecord[]>;
  /** Listed segments, with all of their output. */
  withOutput(segments: SegmentRecord[]): Promise<SegmentRecord[]>;
  readonly ledger: Ledger;
}

/** Counters that the workers of one run share. They need not outlive the run. */
export interface Ledger {
  /** Books the next `milliseconds` of a timeline, from `earliest` at the soonest, and returns their start. */
  reserve(name: string, milliseconds: number, earliest: number): Promise<number>;
  /** Adds to a sum, and returns it. */
  add(name: string, amount: number): Promise<number>;
}

export const POSITION = /^\d{13}-[a-z0-9-]{1,40}$/;

/** A job's place in the list. It sorts by age, and serves as the `next` token. */
export function positionOf(job: JobRecord): string {
  return `${Date.parse(job.createdAt)}-${job.id}`;
}

export function idIn(position: string): string {
  return position.slice(position.indexOf('-') + 1);
}

/** The names of the tables in whose history the job stands. A refused request is in none. */
export function tableNamesOf({ plan }: JobRecord): string[] {
  return [...new Set([plan?.table, plan?.target].flatMap((table) => table?.name ?? []))];
}

export async function loadJob(store: JobStore, id: string): Promise<JobRecord> {
  const job = JOB_ID.test(id) ? await store.getJob(id) : undefined;
  if (!job)
    throw new JobError('JobNotFound', `There is no job "${id.slice(0, 80)}". List the jobs to find its id.`);
  return job;
}

/** Changes a job, starting over if someone else changed it meanwhile. `change` returns nothing to leave it be. */
export async function updateJob(
  store: JobStore,
  id: string,
  change: (job: JobRecord) => JobRecord | undefined | Promise<JobRecord | undefined>,
): Promise<JobRecord> {
  for (;;) {
    const job = await loadJob(store, id);
    const changed = await change(job);
    if (!changed) return job;
    const next = { ...changed, revision: job.revision + 1 };
    if (await store.saveJob(next)) return next;
  }
}

/** The segments of the pass that a job is in, if it is in one. */
export async function currentSegments(store: JobStore, job: JobRecord): Promise<SegmentRecord[]> {
  return job.pass ? store.listSegments(job.id, job.passNumber) : [];
}
