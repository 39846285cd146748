/** What is stored of a job and of its segments. Earlier releases wrote these fields, so none may be renamed. */
import type { StoredFailure } from './errors';
import type { Capacity, Counts, Matching, Status } from './job';
import type { Result } from './results';
import type { JobRequest, TableAddress } from './request';
import type { SizeEstimate, TableInfo } from './table';

/** The format of job and segment records. A new version needs a migration in `openRecord`, and a fixture. */
export const RECORD_VERSION = 2;

export interface Stored {
  version: typeof RECORD_VERSION;
  /** Starts at 1. A store takes a record only if it holds the revision before it. */
  revision: number;
}

export interface Tally {
  counts: Counts;
  capacity: Capacity;
  costUsd: number;
  /** Set if writes may have gone uncounted. */
  lowerBound?: boolean;
}

/** Where a job's tables are, unless their own address says otherwise. */
export type Connection = Pick<TableAddress, 'region' | 'profile' | 'endpoint'>;

export type TableRole = 'table' | 'target';

/** One stretch of a job's life: its start, and each resume, begins a run. */
export interface Run {
  /** An execution's ARN, or a random id in a local process. */
  id: string;
  startedAt: number;
  consoleUrl?: string;
  process?: { host: string; pid: number };
}

export interface Layout {
  /** The parts that the source is split into. */
  total: number;
  /** How many of them are read: fewer than `total` in a sample. */
  segments: number;
  concurrency: number;
  /** An estimate, for progress alone. */
  expectedItems?: number;
  /** For a pass over a stream: the time up to which that had been read before. */
  readUpTo?: number;
}

/** One sweep over a source. Most jobs have one. `verify`, for example, adds another. */
export interface Pass extends Layout {
  name: string;
  /** Which of its counts are the job's, if not all: a pass that only checks adds none. */
  counted?: (keyof Counts)[];
  changesTable?: boolean;
  previous?: PassRef;
}

/** Names an earlier pass, whose parts a later one reads. */
export interface PassRef {
  number: number;
  segments: number;
}

export interface Plan {
  connection: Connection;
  table: TableInfo;
  target?: TableInfo;
  size: SizeEstimate;
  /** Only with `where`. */
  matching?: Matching;
  /** Of the table that the job writes values to. Absent if it has none, or would not say. */
  ttlAttribute?: string;
  layout: Layout;
  /** The file of each transform module that the request names. */
  modules: Record<string, string>;
  /** Of those files, as they were when the job began. */
  modulesDigest?: string;
  /** `input` names the input pipe, for messages: its data is in the job's folder. `output` is set if the job writes to a pipe. */
  pipes?: { input?: string; output?: boolean };
  /** What the operation remembers between passes. */
  state: unknown;
  /** The number of the job's first pass, if it has begun again. */
  firstPass?: number;
}

/** A decision to end the job early. Workers see it and stop; then the job is finalized. */
export interface Stop {
  status: 'failed' | 'cancelled';
  error?: StoredFailure;
  at: number;
}

export interface JobRecord extends Stored {
  id: string;
  status: Status;
  request: JobRequest;
  /** A hash of the request as it first came, for `Idempotency-Key`. */
  fingerprint: string;
  createdAt: string;
  startedBy: string;
  finishedAt?: string;
  run: Run;
  /** Counts the runs, so that a worker of an earlier one knows to stop. */
  attempt: number;
  /** The time and the money that earlier runs took, the items that they set aside, and their passes. */
  before: { milliseconds: number; costUsd: number; rejected?: number; passes?: number };
  /** Absent if a request that came straight to the state machine was refused. */
  plan?: Plan;
  pass?: Pass;
  passNumber: number;
  /** The totals of the plan and of ended passes. */
  carried: Tally;
  /** Since when the job has been waiting for a table. */
  waitingSince?: number;
  /** A table is being dropped and created again, so the job must go on to its end. */
  unstoppable?: boolean;
  stop?: Stop;
  /** The latest undo that began on this job, whose checkpoints then no longer hold. */
  undoneBy?: string;
  /** The last run of an undo of this job. It is a lock: no other undo of this job may work while it is running. */
  undoRun?: { id: string; attempt: number };
  /** When the process of a live migration last woke from a suspension. */
  wokeAt?: number;
  /** Set when the job ends, so that listing it reads no segments. */
  final?: Tally & { segments: { total: number; done: number }; progress?: number };
  warnings: string[];
  result?: Result;
  error?: StoredFailure;
}

export interface SegmentId {
  jobId: string;
  passNumber: number;
  index: number;
}

/** A checkpoint. The cursor, the counts and the output always move together. */
export interface SegmentRecord extends Stored, SegmentId, Tally {
  cursor?: string;
  /** What the operation has found or produced up to the cursor. */
  output: object;
  done: boolean;
  /** Whether a worker holds the segment. One that crashed leaves this set. */
  active: boolean;
  /**
   * Set if the counts may lack some writes. `lost`: a worker died before it counted them. `in doubt`: their
   * replies never came, and the next worker will look in the table to see whether they landed.
   */
  uncounted?: 'lost' | 'in doubt';
  /** How many journal files were written in each turn of a worker. A file is counted before its writes are sent. */
  journal?: Record<string, number>;
  updatedAt: number;
  itemsPerSecond: number;
  /** The request rates that the last worker reached, for the next one to start from. */
  rates: Record<string, number>;
  /** Since when slices have been running out of time before they could move the cursor. */
  stuckSince?: number;
  /** When a worker that never let go of the segment was last heard of. It may have lived on for a while. */
  lostAt?: number;
  /** What the last worker threw, if it crashed. */
  crash?: string;
}

export function emptyTally(): Tally {
  return {
    counts: { scanned: 0, matched: 0, written: 0, deleted: 0, skipped: 0, rejected: 0 },
    capacity: { readUnits: 0, writeUnits: 0, throttled: 0 },
    costUsd: 0,
  };
}

export function sumTallies(tallies: Tally[]): Tally {
  const sum = emptyTally();
  for (const { counts, capacity, costUsd, lowerBound } of tallies) {
    for (const name of Object.keys(sum.counts) as (keyof Counts)[]) sum.counts[name] += counts[name];
    for (const name of Object.keys(sum.capacity) as (keyof Capacity)[]) sum.capacity[name] += capacity[name];
    sum.costUsd += costUsd;
    if (lowerBound) sum.lowerBound = true;
  }
  return sum;
}

/** The job's totals, given the segments of its current pass. */
export function totalsOf(job: JobRecord, segments: SegmentRecord[]): Tally {
  const totals = sumTallies([job.carried, ...segments]);
  // A worker that still holds a segment of an ended job was killed.
  const mayLackWrites = ({ uncounted, active }: SegmentRecord): unknown =>
    uncounted ?? (active && job.status !== 'running');
  if (job.pass?.changesTable && segments.some(mayLackWrites)) totals.lowerBound = true;
  if (!job.pass?.counted) return totals;
  const counted = Object.fromEntries(job.pass.counted.map((name) => [name, totals.counts[name]]));
  return { ...totals, counts: { ...job.carried.counts, ...counted } };
}
