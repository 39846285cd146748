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

export type Need = 'read' | 'write' | 'create' | 'recreate' | 'follow' | 'enable stream';

/** A job as its operation sees it. `State` is what the operation remembers between passes. */
export interface Context<Request = AnyRequest, State = unknown> {
  id: string;
  createdAt: string;
  request: Request;
  plan: Plan;
  state: State;
  /** As the job's record has it. A slice sees it change. */
  result?: Result;
  host: Host;
  store: JobStore;
  files: Storage;
  clients: Clients;
  /** For calls that consume no capacity. */
  handle(role: TableRole): TableHandle;
  /** For calls that do. */
  channel(role: TableRole, direction: 'read' | 'write'): Channel;
  warn(message: string): void;
}

/** One worker's time on one segment. `output` is a draft, saved along with the cursor. */
export interface Slice<Request = AnyRequest, State = unknown, Output = object> extends Context<
  Request,
  State
> {
  pass: Pass;
  passNumber: number;
  index: number;
  /** Higher for each worker that takes the segment, so that no two write a file of one name. */
  lease: number;
  cursor?: string;
  output: Partial<Output>;
  /** How many entries make a page that takes about a second. */
  pageSize(): number;
  /** Aborts when the worker must stop. Channels heed it by themselves. */
  signal: AbortSignal;
  /** Records durably that this lease has written one more journal file. Rejects if the segment was taken over. */
  countJournalFile(): Promise<void>;
  /** The job, with channels that stay open for a moment though the worker must stop. */
  lastLook(): Context;
}

/** A request, and the moment that `now()` stands for in its expressions. */
export type Asked<Request = AnyRequest> = Pick<Context<Request>, 'request' | 'createdAt'>;

export interface EndedPass<Output = object> {
  pass: Pass;
  number: number;
  segments: (SegmentRecord & { output: Partial<Output> })[];
  counts: Counts;
  /** The job's counts before this pass. */
  earlier: Counts;
}

export function sumOutput<Output>(
  { segments }: Pick<EndedPass<Output>, 'segments'>,
  pick: (output: Partial<Output>) => number | undefined,
): number {
  return segments.reduce((sum, { output }) => sum + (pick(output) ?? 0), 0);
}
