/** Reads a stream's shards from their heads on, a round at a time. */
import type { Clock } from '../../../aws/retry/clock';
import { type Stream, type StreamRecord, recordsLost } from '../../../dynamodb/calls/stream';
import { JobError, hasCode } from '../../../job/errors';
import { type Head, firstHeads, isAwaited, isWaiting, nextHeads, readUpTo } from './shards';

/** The heads are saved every second, in one item of the job table. */
const MAX_SHARDS = 500;
/** Records last 24 hours. */
const MAX_AGE_MS = 23 * 3_600_000;
/** How often the shards are listed: as a rule, and while the reader waits for one to appear. */
const LIST_EVERY_MS = { usually: 10_000, waiting: 500 };
const SHARDS_AT_ONCE = 8;
const MAX_PAGE_BYTES = 500_000;
/** Nothing proves that an open shard has been read to its tip: a page may be empty though records lie further on. */
const EMPTY_PAGES_AT_TIP = 20;
/** Once an iterator has been this near the present, one empty page will do. Emulators give times to the minute. */
const NEAR_MS = 61_000;

export interface Round {
  /** The most records to read from each shard. */
  limit: number;
  /** Lists the shards anew, and reads many empty pages before it takes a shard to be at its tip. */
  thorough: boolean;
}

export function refuseManyShards(table: string, heads: Head[]): void {
  if (heads.length > MAX_SHARDS)
    throw new JobError(
      'InvalidRequest',
      `The stream of table "${table}" has ${heads.length} open shards, and a job can follow ${MAX_SHARDS}. Copy without "follow".`,
    );
}

export class StreamReader {
  /** Whether the last round reached the tip of every shard. */
  atTip = false;
  /** Whether the last round read all that it could, but a shard's child or parent is not listed yet. */
  awaitsChildren = false;
  private readonly iterators = new Map<string, string>();
  private listedAt = -Infinity;

  constructor(
    private readonly stream: Stream,
    private readonly clock: Clock,
    public heads: Head[] = [],
  ) {}

  /** A shard that is read from its start gives no error for records that have expired, so the clock must tell. */
  refuseExpired(): void {
    const now = this.clock.now();
    const since = readUpTo(this.heads, now);
    if (now - since > MAX_AGE_MS)
      throw recordsLost(
        this.stream.table,
        `its stream is unread since ${new Date(since).toISOString()}, and records last 24 hours`,
      );
  }

  /** The records of each group of shards. The heads have moved past them by the time that they are given. */
  async *round(round: Round): AsyncIterable<StreamRecord[]> {
    await this.list(round.thorough);
    const awaited = this.heads.filter((head) => isAwaited(head, this.clock.now()));
    const open = awaited.filter((head) => !isWaiting(head)).sort((a, b) => a.at - b.at);
    const areAllListed = open.length > 0 && open.length === awaited.length;
    let atTip = true;
    while (open.length > 0) {
      const reads = await Promise.all(open.splice(0, SHARDS_AT_ONCE).map((head) => this.read(head, round)));
      atTip &&= reads.every((read) => read.atTip);
      yield interleaved(reads.map(({ records }) => records));
    }
    this.atTip = atTip && areAllListed;
    this.awaitsChildren = atTip && !areAllListed;
  }

  private async list(must: boolean): Promise<void> {
    const now = this.clock.now();
    const lacksChild = this.heads.some((head) => isWaiting(head) && isAwaited(head, now));
    const every = lacksChild || this.heads.length === 0 ? LIST_EVERY_MS.waiting : LIST_EVERY_MS.usually;
    if (!must && now - this.listedAt < every) return;
    const { status, shards } = await this.stream.list();
    if (status !== 'ENABLED') throw recordsLost(this.stream.table, 'its stream has been turned off');
    const isFirst = this.heads.length === 0;
    this.heads = isFirst ? firstHeads(shards, now - NEAR_MS) : nextHeads(this.heads, shards, now);
    if (isFirst) refuseManyShards(this.stream.table, this.heads);
    this.listedAt = now;
  }

  /** In an idle shard the last record that was read expires in time. Nothing is lost then: it is read from its start. */
  private async iterator(head: Head): Promise<string> {
    try {
      return await this.stream.iterator(head.id, head.after);
    } catch (error) {
      if (!hasCode(error, 'RecordsLost') || this.clock.now() - (head.afterAt ?? Infinity) < MAX_AGE_MS)
        throw error;
      this.refuseExpired();
      return this.stream.iterator(head.id);
    }
  }

  private async read(
    head: Head,
    { limit, thorough }: Round,
  ): Promise<{ records: StreamRecord[]; atTip: boolean }> {
    const records: StreamRecord[] = [];
    const startedAt = this.clock.now();
    let bytes = 0;
    let emptyPages = 0;
    let hasNewIterator = false;
    for (let calls = 0; calls < 2 * EMPTY_PAGES_AT_TIP; calls++) {
      if (!this.iterators.has(head.id)) {
        this.iterators.set(head.id, await this.iterator(head));
        emptyPages = 0;
        hasNewIterator = true;
      }
      const askedAt = this.clock.now();
      const page = await this.stream.read(this.iterators.get(head.id)!, limit - records.length, !head.after);
      this.iterators.delete(head.id);
      // The iterator is no longer valid, so the next call gets a new one.
      if (!page) continue;

      for (const record of page.records) {
        records.push(record);
        bytes += record.dynamodb!.SizeBytes ?? 0;
        head.after = record.dynamodb!.SequenceNumber;
        head.afterAt = timeOf(record);
        head.at = Math.min(askedAt, head.afterAt);
      }
      if (!page.next) {
        head.doneAt = askedAt;
        break;
      }
      this.iterators.set(head.id, page.next);
      emptyPages = page.records.length > 0 ? 0 : emptyPages + 1;
      const isNear = !thorough && !hasNewIterator && askedAt - head.at < NEAR_MS;
      if (emptyPages >= (isNear ? 1 : EMPTY_PAGES_AT_TIP)) {
        head.at = askedAt;
        return { records, atTip: true };
      }
      const isFull = records.length >= limit || bytes >= MAX_PAGE_BYTES;
      const hasCaughtUp = !thorough && head.at > startedAt;
      if (isFull || hasCaughtUp) break;
    }
    return { records, atTip: false };
  }
}

/**
 * Takes a record from each shard in turn. A shard's records mostly go to one partition of the target, so
 * writing shard after shard would be held to one partition's rate.
 */
function interleaved(shards: StreamRecord[][]): StreamRecord[] {
  const longest = Math.max(...shards.map(({ length }) => length));
  return Array.from({ length: longest }, (_, at) => shards.flatMap((records) => records[at] ?? [])).flat();
}

/** When the record was written, by DynamoDB's clock, rounded down to the second. */
export function timeOf({ dynamodb }: StreamRecord): number {
  return dynamodb!.ApproximateCreationDateTime!.getTime();
}

/** Whether the record is of an item that the table's TTL has deleted. */
export function isExpiry({ userIdentity }: StreamRecord): boolean {
  return userIdentity?.Type === 'Service' && userIdentity.PrincipalId === 'dynamodb.amazonaws.com';
}
