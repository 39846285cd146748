import type { QueryCommandInput, ScanOutput } from '@aws-sdk/client-dynamodb';
import { explain } from '../../aws/retry/faults';
import { type Item, READ_UNIT_BYTES } from '../../items/item';
import { JobError, messageOf } from '../../job/errors';
import type { Channel } from '../pacing/channel';
import { sendCall } from '../transport/send';

/** Bounds on a page. With one page read ahead, they bound a worker's memory. */
export const MAX_PAGE_ITEMS = 500;
const MAX_PAGE_BYTES = 160 * 1024;
/** A page takes at most the read capacity that the pacer allows in this time, which smooths the reads. */
const PAGE_READ_SECONDS = 0.5;
/** A page with this many times more items than the consumer wants is read again, smaller. */
const OVERSIZE = 5;

/** A Scan, or with `KeyConditionExpression` a Query. */
export type ReadInput = Omit<QueryCommandInput, 'TableName'> & { Segment?: number; TotalSegments?: number };

export interface ScanPage {
  items: Item[];
  /** How many items DynamoDB examined, before the filter. */
  scanned: number;
  /** Absent on the last page alone. */
  cursor?: Item;
}

export interface ScanOptions {
  cursor?: Item;
  bytesPerItem: number;
  /** The items are only passed on, so these attributes alone need decoding. */
  decodeOnly?: string[];
  /** How many items the consumer would like in the next page. */
  pageSize(): number;
}

/** One Scan or Query, paced and retried by the channel. */
export async function readPage(
  channel: Channel,
  input: ReadInput,
  guessedUnits: number,
  decodeOnly?: string[],
): Promise<ScanOutput> {
  let page!: ScanOutput;
  // A budget must tell an index's units from the table's.
  const ReturnConsumedCapacity = input.IndexName ? 'INDEXES' : 'TOTAL';
  const request = { ...input, TableName: channel.table, ReturnConsumedCapacity } as const;
  await channel.deliver([request], {
    maxEntries: 1,
    measure: () => ({ units: guessedUnits }),
    async send(_, deadline) {
      const reply = await (input.KeyConditionExpression
        ? sendCall(channel, 'Query', request, deadline, decodeOnly)
        : sendCall(channel, 'Scan', request, deadline, decodeOnly));
      // An empty or foreign reply has no cursor either, and must not pass for the end of the table.
      if (reply.Count === undefined) throw new SyntaxError('the reply is not a page of items');
      page = reply;
      return { consumed: reply.ConsumedCapacity };
    },
    refused(_, error) {
      const explained = explain(error, channel.subject);
      if (explained instanceof JobError) return explained;
      return new JobError(
        input.FilterExpression ? 'InvalidExpression' : 'InvalidRequest',
        `DynamoDB refused to read ${channel.subject}: ${messageOf(error)}`,
      );
    },
  });
  return page;
}

/** Streams one segment, reading one page ahead of the consumer. */
export async function* scanPages(
  channel: Channel,
  input: ReadInput,
  options: ScanOptions,
): AsyncGenerator<ScanPage> {
  const unitBytes = READ_UNIT_BYTES * (input.ConsistentRead ? 1 : 2);
  let { bytesPerItem, cursor } = options;
  let scannedPerMatch = 1;
  const read = (): Promise<ScanOutput> => {
    const bytes = Math.min(MAX_PAGE_BYTES, Math.max(1, channel.pacer.rate * PAGE_READ_SECONDS) * unitBytes);
    const Limit = Math.ceil(
      Math.min(MAX_PAGE_ITEMS, bytes / bytesPerItem, options.pageSize() * scannedPerMatch),
    );
    const reading = readPage(
      channel,
      { ...input, Limit, ExclusiveStartKey: cursor },
      Math.max(0.5, (Limit * bytesPerItem) / unitBytes),
      options.decodeOnly,
    );
    // The consumer may stop, or fail, before it asks for this page.
    reading.catch(() => undefined);
    return reading;
  };

  let next: Promise<ScanOutput> | undefined = read();
  while (next) {
    const {
      Items: items = [],
      ScannedCount: scanned = 0,
      LastEvaluatedKey,
      ConsumedCapacity,
    }: ScanOutput = await next;
    const units = ConsumedCapacity?.CapacityUnits;
    if (units && scanned > 0) {
      const billedPerItem = (units * unitBytes) / scanned;
      // Units are rounded up, so a page of one unit gives only an upper bound on the size of its items.
      bytesPerItem = units > 1 ? billedPerItem : Math.min(bytesPerItem, billedPerItem / 2);
    }
    scannedPerMatch = Math.max(1, items.length > 0 ? scanned / items.length : 2 * scanned);
    if (items.length > OVERSIZE * Math.ceil(options.pageSize())) {
      next = read();
      continue;
    }
    cursor = LastEvaluatedKey;
    next = cursor && read();
    yield { items, scanned, cursor };
  }
}

/** `0 … total - 1`, ordered so that any stretch of the order is spread evenly over the key space. */
export function spreadOrder(total: number): number[] {
  let order = [0];
  while (order.length < total) order = [...order.map((n) => 2 * n), ...order.map((n) => 2 * n + 1)];
  const size = order.length;
  return [...new Set(order.map((n) => Math.floor((n * total) / size)))];
}
