/** What a job's sources, transforms and sinks can see and use. */
import type { Channel } from '../dynamodb/pacing/channel';
import type { TableHandle } from '../dynamodb/tables/describe-table';
import type { Clients } from '../dynamodb/transport/clients';
import type { Pipes } from '../files/storage/pipes';
import type { Storage } from '../files/storage/storage';
import type { Counts } from '../job/job';
import type { Pass, Plan, SegmentRecord, TableRole } from '../job/record';
import type { AnyRequest } from '../job/request';
import type { Result } from '../job/results';
import type { JobStore } from '../store/job-store';
import type { FollowTimes } from './follow-times';

/** What differs between a laptop and Lambda. */
export interface Host {
  /** Whether all of a job's workers share one process, and so one processor and one heap. */
  inProcess: boolean;
  /** On Lambda: a worker's memory, which sets its share of a processor. */
  workerMb?: number;
  followTimes?: Partial<FollowTimes>;
  /** The folder for a job's journal, staged rows and rejects. */
  folderOf(jobId: string): string;
  /** Only in the command line, for a request that names any. */
  pipes?: Pipes;
}

/** What a job does to a table, which the allow-list must permit. */
export type Need = 'read' | 'write' | 'create' | 'recreate' | 'follow' | 'enable stream';

/** What is known of a job. `State` is what its operation remembers between passes. */
export interface JobFacts<Request = AnyRequest, State = unknown> {
  id: string;
  createdAt: string;
  request: Request;
  plan: Plan;
  /** `plan.state`, with its type. */
  state: State;
  /** The result so far. In a slice it is kept up to date, so that a worker can see a request to cut over. */
  result?: Result;
}

/** How a job reaches its tables. */
export interface TableAccess {
  /** For calls that consume no capacity, such as DescribeTable. */
  handle(role: TableRole): TableHandle;
  /** For reads and writes of items, which it paces and meters. */
  channel(role: TableRole, direction: 'read' | 'write'): Channel;
  /** For other services, such as streams and auto scaling. */
  clients: Clients;
}

/** A job as its operation sees it. A function that needs only some of this should ask for only that. */
export interface Context<Request = AnyRequest, State = unknown>
  extends JobFacts<Request, State>, TableAccess {
  host: Host;
  store: JobStore;
  files: Storage;
  /** Adds to the job's warnings. The same message is kept once. */
  warn(message: string): void;
}

/** The segment that a worker holds, and how far it has come. */
export interface HeldSegment {
  pass: Pass;
  passNumber: number;
  /** Of the segment in its pass, from 0. */
  index: number;
  /** Higher for each worker that takes the segment, so that no two write a file of one name. */
  lease: number;
  /** Where the last worker left off. Absent at the segment's start. */
  cursor?: string;
  /** The notes that are saved along with the cursor. Reach them through a `Slot`. */
  output: object;
}

/** One worker's time on one segment. */
export interface Slice<Request = AnyRequest, State = unknown> extends Context<Request, State>, HeldSegment {
  /** Aborts when the worker must stop. Channels heed it by themselves. */
  signal: AbortSignal;
  /** How many entries make a page that takes about a second. */
  pageSize(): number;
  /** Records durably that this lease has written one more journal file. Rejects if the segment was taken over. */
  countJournalFile(): Promise<void>;
  /** The job, with channels that stay open for a moment after `signal`, to see whether the last writes landed. */
  lastLook(): Context;
}

/** A request, and the moment that `now()` stands for in its expressions. */
export type Asked<Request = AnyRequest> = Pick<Context<Request>, 'request' | 'createdAt'>;

/** A pass whose segments are all done. */
export interface EndedPass {
  pass: Pass;
  number: number;
  /** In the order of their indexes. */
  segments: SegmentRecord[];
  counts: Counts;
  /** The job's counts before this pass. */
  earlier: Counts;
}
