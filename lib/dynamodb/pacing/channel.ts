import type { ConsumedCapacity, DynamoDBClient } from '@aws-sdk/client-dynamodb';
import type { Deadline } from '../../aws/retry/deadline';
import { faultKind, isNamed } from '../../aws/retry/faults';
import { type RetryPolicy, attemptWithin, backOff } from '../../aws/retry/retry';
import type { Pacer } from './pacer';

/** Enough to fill a partition with single writes that take 15 ms each, or with batches that take 100 ms. */
const MAX_IN_FLIGHT = { single: 16, batch: 4 };
const REFUSALS = ['ValidationException', 'ItemCollectionSizeLimitExceededException'];
const UNPROCESSED = Object.assign(new Error('DynamoDB keeps returning them unprocessed'), {
  name: 'ThrottlingException',
});

/** Budgets, cost caps and counters: told of each request before it leaves, and after. */
export interface Meter {
  admit(estimate: number, signal?: AbortSignal): Promise<void>;
  record(usage: { estimate: number; units: number; throttled: number; consumed?: ConsumedCapacity }): void;
}

/** How to send one kind of entry: a write, a key to get, a page to scan. */
export interface RequestKind<Entry> {
  /** The most entries, and bytes, in one request. */
  maxEntries: number;
  maxBytes?: number;
  /** `units` is a guess, which the channel scales by what earlier requests really consumed. */
  measure(entry: Entry): { units: number; bytes?: number };
  /** `repeated` is set if an earlier try may have been applied though its reply was lost. */
  send(
    entries: Entry[],
    deadline: Deadline,
    repeated: boolean,
  ): Promise<{ unprocessed?: Entry[]; consumed?: ConsumedCapacity }>;
  /** DynamoDB refuses the entry even on its own. Returns the error to fail with, or nothing to go on without it. */
  refused(entry: Entry, error: unknown): unknown;
  /** A try may have been applied, though no reply said so. */
  unanswered?(entry: Entry): void;
}

interface Queued<Entry> {
  entry: Entry;
  units: number;
  bytes: number;
  failures: number;
  /** When the table last made progress on this entry's batch. */
  since?: number;
  /** An earlier try may have been applied. */
  repeated?: boolean;
  /** It was in a refused batch, so it is sent on its own, to find which entry DynamoDB refuses. */
  alone?: boolean;
}

export interface ChannelOptions {
  client: DynamoDBClient;
  /** The table's name or ARN. */
  table: string;
  pacer: Pacer;
  retry: RetryPolicy;
  meter?: Meter;
  /** Told when a request is given up without a reply. DynamoDB may still be working on it. */
  onAbandoned?: () => void;
}

/** Reads from, or writes to, one table: paced, metered, side by side, and retried until acknowledged. */
export class Channel {
  readonly client: DynamoDBClient;
  readonly table: string;
  readonly pacer: Pacer;
  readonly subject: string;
  private readonly retry: RetryPolicy;
  private readonly meter?: Meter;
  private readonly onAbandoned?: () => void;
  /** Consumed units for each guessed one: indexes, and the size of items to delete, are unknown up front. */
  private scale = 1;
  /** The capacity that its requests have used. */
  consumedUnits = 0;

  constructor(options: ChannelOptions) {
    this.client = options.client;
    this.table = options.table;
    this.pacer = options.pacer;
    this.retry = options.retry;
    this.meter = options.meter;
    this.onAbandoned = options.onAbandoned;
    this.subject = `table "${options.table}"`;
  }

  /** Resolves once every entry is acknowledged. If it rejects, no request is left in flight. */
  async deliver<Entry>(entries: Entry[], call: RequestKind<Entry>): Promise<void> {
    const queue: Queued<Entry>[] = entries.map((entry) => ({
      entry,
      bytes: 0,
      ...call.measure(entry),
      failures: 0,
    }));
    const errors: unknown[] = [];
    let inFlight = 0;
    let wake = (): void => {};
    const anyReply = (): Promise<void> => new Promise((resolve) => (wake = resolve));

    try {
      while (errors.length === 0 && queue.length + inFlight > 0) {
        const most = this.pacer.awaitsFirstReply
          ? 1
          : MAX_IN_FLIGHT[call.maxEntries > 1 ? 'batch' : 'single'];
        if (queue.length === 0 || inFlight >= most) {
          await anyReply();
          continue;
        }
        await this.pacer.ready(this.retry.signal);
        const batch = this.takeBatch(queue, call);
        const estimate = this.scale * guessOf(batch);
        await this.meter?.admit(estimate, this.retry.signal);
        this.pacer.spend(estimate);
        inFlight++;
        void this.send(batch, estimate, call)
          .then(
            (again) => queue.unshift(...again),
            (error) => errors.push(error),
          )
          .then(() => {
            inFlight--;
            wake();
          });
      }
    } finally {
      while (inFlight > 0) await anyReply();
    }
    if (errors.length > 0) throw errors[0];
  }

  private takeBatch<Entry>(
    queue: Queued<Entry>[],
    { maxEntries, maxBytes = Infinity }: RequestKind<Entry>,
  ): Queued<Entry>[] {
    let { units, bytes } = queue[0]!;
    let length = 1;
    while (!queue[0]!.alone && length < Math.min(maxEntries, queue.length)) {
      const next = queue[length]!;
      if (next.alone || units * this.scale >= this.pacer.unitsPerRequest || bytes + next.bytes > maxBytes)
        break;
      units += next.units;
      bytes += next.bytes;
      length++;
    }
    return queue.splice(0, length);
  }

  /** Makes one request, and returns the entries that need another, after their backoff. */
  private async send<Entry>(
    batch: Queued<Entry>[],
    estimate: number,
    call: RequestKind<Entry>,
  ): Promise<Queued<Entry>[]> {
    const sentAt = this.retry.clock.now();
    const entries = batch.map(({ entry }) => entry);
    const repeated = batch.some((one) => one.repeated);
    let left = batch;
    let error: unknown = UNPROCESSED;
    let consumed: ConsumedCapacity | undefined;
    try {
      const reply = await attemptWithin(
        (deadline) => call.send(entries, deadline, repeated),
        this.retry,
        batch[0]!.failures,
      );
      const unprocessed = new Set(reply.unprocessed);
      left = batch.filter(({ entry }) => unprocessed.has(entry));
      consumed = reply.consumed;
    } catch (thrown) {
      error = thrown;
    }

    const kind = faultKind(error);
    const accepted = batch.length - left.length;
    const throttled = kind === 'throttle' ? left.length : 0;
    const guess = guessOf(batch) - guessOf(left);
    const units = consumed?.CapacityUnits ?? this.scale * guess;
    // The scale moves halfway to what this request showed.
    if (accepted > 0 && units > 0) this.scale += (units / guess - this.scale) / 2;
    this.consumedUnits += units;
    this.meter?.record({ estimate, units, throttled, consumed });
    // Only the accepted entries' estimate is corrected. Throttled ones stay charged, so that their retries are paced too.
    if (accepted > 0) this.pacer.spend(units - (estimate * guess) / guessOf(batch));
    if (accepted + throttled > 0) this.pacer.observe({ sentAt, units, accepted, throttled });
    if (left.length === 0) return left;

    if (isNamed(error, ...REFUSALS)) {
      if (batch.length > 1) return batch.map((one) => ({ ...one, alone: true }));
      const failure = call.refused(entries[0]!, error);
      if (failure) throw failure as Error;
      return [];
    }
    if (isNamed(error, 'TimeoutError')) this.onAbandoned?.();
    if (kind === 'passing') for (const { entry } of left) call.unanswered?.(entry);
    const again = left.map((one) => ({
      ...one,
      failures: one.failures + 1,
      // As long as some of a batch gets through, the table is making progress.
      since: accepted > 0 ? sentAt : (one.since ?? sentAt),
      repeated: one.repeated || kind === 'passing',
    }));
    await backOff({ error, ...again[0]! }, this, this.retry);
    return again;
  }
}

function guessOf(queued: Queued<unknown>[]): number {
  return queued.reduce((sum, { units }) => sum + units, 0);
}
