import type { ListQuery } from '../job/job';
import type { JobRecord, SegmentId, SegmentRecord, Stored } from '../job/record';
import { type JobStore, type Ledger, positionOf } from './job-store';
import { Listing, type RecordPage } from './listing';

/** Enough wherever all of a run's workers are in one process. */
export class MemoryLedger implements Ledger {
  private readonly values = new Map<string, number>();

  async reserve(name: string, milliseconds: number, earliest: number): Promise<number> {
    const start = Math.max(earliest, this.values.get(name) ?? 0);
    this.values.set(name, start + milliseconds);
    return start;
  }

  async add(name: string, amount: number): Promise<number> {
    const sum = (this.values.get(name) ?? 0) + amount;
    this.values.set(name, sum);
    return sum;
  }
}

/** For jobs that should leave nothing behind. */
export class MemoryStore implements JobStore {
  readonly ledger = new MemoryLedger();
  private readonly jobs = new Map<string, JobRecord>();
  private readonly segments = new Map<string, SegmentRecord>();

  async getJob(id: string): Promise<JobRecord | undefined> {
    return structuredClone(this.jobs.get(id));
  }

  async saveJob(job: JobRecord): Promise<boolean> {
    return save(this.jobs, job.id, job);
  }

  async listJobs(query: ListQuery): Promise<RecordPage> {
    const listing = new Listing(query);
    const newestFirst = [...this.jobs.values()].sort((a, b) => (positionOf(a) < positionOf(b) ? 1 : -1));
    for (const job of newestFirst)
      if (!query.next || positionOf(job) < query.next) listing.offer(positionOf(job), () => job);
    return structuredClone(listing.page());
  }

  async getSegment(id: SegmentId): Promise<SegmentRecord | undefined> {
    return structuredClone(this.segments.get(nameOf(id)));
  }

  async saveSegment(segment: SegmentRecord): Promise<boolean> {
    return save(this.segments, nameOf(segment), segment);
  }

  async withOutput(segments: SegmentRecord[]): Promise<SegmentRecord[]> {
    return segments;
  }

  async listSegments(jobId: string, passNumber: number): Promise<SegmentRecord[]> {
    return structuredClone(
      [...this.segments.values()].filter(
        (segment) => segment.jobId === jobId && segment.passNumber === passNumber,
      ),
    );
  }
}

function nameOf({ jobId, passNumber, index }: SegmentId): string {
  return `${jobId}/${passNumber}/${index}`;
}

function save<Record extends Stored>(records: Map<string, Record>, name: string, record: Record): boolean {
  if ((records.get(name)?.revision ?? 0) !== record.revision - 1) return false;
  records.set(name, structuredClone(record));
  return true;
}
