import type { Job } from './job';

/** The pass, and so the phase, in which a live migration waits for its cut-over. */
export const FOLLOW = 'follow';

export interface Repairs {
  missing: number;
  changed: number;
  extra: number;
}

/** A live migration's latest cut-over, in `result.cutover`. */
export interface Cutover {
  status: 'running' | 'succeeded' | 'refused';
  requestedAt: string;
  quick?: boolean;
  maxRepairs?: number;
  /** Why it was refused. */
  reason?: string;
  /** From the request to the verdict. */
  pauseSeconds?: number;
  /** The source's items that were compared, and how many of them are set aside, and so not in the target. */
  compared?: number;
  leftOut?: number;
  repaired?: Repairs;
  /** Files of the differences that were found, with what the target held. */
  reports?: string[];
}

export function cutoverOf({ result }: Pick<Job, 'result'>): Cutover | undefined {
  return result?.cutover as Cutover | undefined;
}

/** The cut-over once it has ended: refused if there is a `reason`, and otherwise succeeded. */
export function decided(cutover: Cutover, now: number, reason?: string): Cutover {
  const pauseSeconds = Math.round((now - Date.parse(cutover.requestedAt)) / 100) / 10;
  return { ...cutover, status: reason ? 'refused' : 'succeeded', reason, pauseSeconds };
}
