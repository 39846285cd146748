/** What a live migration remembers between its passes. */
import type { Differences } from '../../../compare/differences';
import { Stream } from '../../../dynamodb/calls/stream';
import type { Context } from '../../../flow/context';
import type { Ending } from '../../../flow/pass';
import type { RequestOf } from '../../../job/request';
import type { Audit } from './audit';
import type { Head } from './shards';

export interface Live {
  /** The job was stored, and then found no other that writes to its target. */
  claimed?: boolean;
  /** The time of the last resume or waking after which the target was checked against the unread records. */
  checkedReturn?: number;
  /** Whether the source had no stream, so that this job turns one on, and off again. */
  ownsStream: boolean;
  hasOldImages: boolean;
  /** Only then is an item that the source does not explain known to be wrong. */
  targetWasEmpty: boolean;
  streamArn?: string;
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
