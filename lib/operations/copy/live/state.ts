/** What a live migration remembers between its passes. */
import type { Differences } from '../../../compare/differences';
import { Stream } from '../../../dynamodb/calls/stream';
import type { Context } from '../../../flow/context';
import type { Ending } from '../../../flow/pass';
import type { RequestOf } from '../../../job/request';
import type { Audit } from './audit';
import type { Head } from './shards';

export interface Live {
  /** Whether the job, once stored, has checked that no other job writes to its target. */
  claimed?: boolean;
  /** The time of the last resume or waking after which the target was checked against the unread records. */
  checkedReturn?: number;
  /** Whether the source had no stream, so that this job turns one on, and off again. */
  ownsStream: boolean;
  /** Whether the stream's records hold each item as it was before the change. */
  hasOldImages: boolean;
  /** Only if it was is an item of the target known to be wrong when the source has none for it. */
  targetWasEmpty: boolean;
  streamArn?: string;
  /** How far each shard had been read when the last pass over the stream ended. */
  heads?: Head[];
  /** The scan's last turn, if it paused, and how many items its turns have read. */
  paused?: { passNumber: number; scanned: number };
  audit?: Audit;
  /** How many comparisons the job's cut-overs have begun, and how many of them the current one. */
  comparisons?: { all: number; current: number };
}

/** The fields of `Differences` are those of the cut-over's current comparison. */
export type LiveState = Differences & { live: Live };
export type LiveJob = Context<RequestOf<'copy'>, LiveState>;

/** An ending that changes those fields of the state. */
export function remember({ state }: LiveJob, live: Partial<Live>): Ending<LiveState> & { state: LiveState } {
  return { state: { ...state, live: { ...state.live, ...live } } };
}

export function nowOf(job: Context): number {
  return job.handle('table').retry.clock.now();
}

export function streamOf(job: Context, arn: string): Stream {
  const { table, connection } = job.plan;
  return new Stream(job.clients.forStreamOf(table, connection), arn, table.name, job.handle('table').retry);
}
