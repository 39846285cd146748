import type { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { messageOf, retryableError } from '../../job/errors';
import { msAsleepSince } from './awake';
import { type Clock, systemClock } from './clock';
import { type Deadline, NotSent, withDeadline } from './deadline';
import { explain, faultKind, isClockFault, isOutage } from './faults';
import { msSincePrompt } from './open-prompt';
import type { Permit } from './permit';

export interface RetryPolicy {
  clock: Clock;
  random: () => number;
  /** How long the first try of a request may take. Later tries get up to four times as long. */
  timeoutMs: number;
  /** How long a request may keep failing before the job does. */
  stallMs: number;
  /** The same, while the endpoint refuses connections or the credentials stay expired. */
  outageMs: number;
  /** Stops waits and new requests at once. */
  signal?: AbortSignal;
  /** For a job's own requests: none leaves while this is not valid. */
  permit?: Permit;
}

/** For a running job. `stallMs` fits in a Lambda slice, so that a stall cannot outlive each worker in turn. */
export const WORKING: RetryPolicy = {
  clock: systemClock,
  random: Math.random,
  timeoutMs: 10_000,
  stallMs: 240_000,
  outageMs: 240_000,
};

/** For calls that someone is waiting on: API Gateway gives up after 29 seconds. */
export function briefly(retry: RetryPolicy): RetryPolicy {
  return {
    ...retry,
    timeoutMs: Math.min(retry.timeoutMs, 3000),
    stallMs: Math.min(retry.stallMs, 20_000),
    outageMs: Math.min(retry.outageMs, 3000),
  };
}

const BACKOFF_BASE_MS = 20;
const BACKOFF_CAP_MS = 3000;
/** One to correct the clock, and one more for a signature that went stale while a laptop slept. */
const CLOCK_RETRIES = 2;

export interface SendOptions {
  abortSignal: AbortSignal;
}

/** One try of an SDK call. */
export function attempt<Output>(
  send: (options: SendOptions) => Promise<Output>,
  retry: RetryPolicy,
  failures: number,
): Promise<Output> {
  return attemptWithin((deadline) => send(deadline.forSdk()), retry, failures);
}

/** One try. A request that is refused for its time is signed anew, since the signer has then seen the reply's Date. */
export async function attemptWithin<Output>(
  send: (deadline: Deadline) => Promise<Output>,
  retry: RetryPolicy,
  failures: number,
): Promise<Output> {
  const { signal, permit } = retry;
  let clockFaults = 0;
  for (;;) {
    if (permit?.isValid() === false) await permit.renew();
    try {
      return await withDeadline(send, retry.timeoutMs * Math.min(4, 1 + failures), signal, permit);
    } catch (error) {
      if (error instanceof NotSent) continue;
      if (!isClockFault(error) || ++clockFaults > CLOCK_RETRIES) throw error;
    }
  }
}

export interface Setback {
  error: unknown;
  failures: number;
  /** When the first try was made. */
  since: number;
}

/** What is being called, for messages, and its client, for fresh credentials. */
export interface Callee {
  subject: string;
  client?: { config: Pick<DynamoDBClient['config'], 'credentials'> };
}

/** Waits out a fault with jittered exponential backoff, or throws if it is lasting or has lasted too long. */
export async function backOff(
  { error, failures, since }: Setback,
  callee: Callee,
  retry: RetryPolicy,
): Promise<void> {
  retry.signal?.throwIfAborted();
  const kind = faultKind(error);
  const elapsed = Math.min(retry.clock.now() - since - msAsleepSince(since), msSincePrompt());
  const outage = kind === 'expired' || isOutage(error);
  if (kind === 'lasting' || (outage && elapsed >= retry.outageMs)) throw explain(error, callee.subject);
  if (elapsed >= retry.stallMs) {
    throw retryableError(
      'NoProgress',
      `No progress on ${callee.subject} for ${Math.round(elapsed / 1000)} s: ${messageOf(error)}. Check its capacity and the network`,
    );
  }
  const ceiling = Math.min(BACKOFF_CAP_MS, retry.timeoutMs, BACKOFF_BASE_MS * 2 ** failures);
  await retry.clock.sleep(ceiling * retry.random(), retry.signal);
  if (kind === 'expired') {
    // If this fails too, the next try says why.
    await callee.client?.config.credentials({ forceRefresh: true }).catch(() => undefined);
  }
}

/** Sends one unpaced request until it succeeds. Requests that consume a table's capacity go through a `Channel`. */
export async function retrying<Output>(
  send: (options: SendOptions) => Promise<Output>,
  callee: Callee,
  retry: RetryPolicy,
): Promise<Output> {
  const since = retry.clock.now();
  for (let failures = 0; ; failures++) {
    try {
      return await attempt(send, retry, failures);
    } catch (error) {
      await backOff({ error, failures: failures + 1, since }, callee, retry);
    }
  }
}
