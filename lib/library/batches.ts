import type { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { getBatches } from '../dynamodb/calls/batch-get';
import { type Write, writeBatches } from '../dynamodb/calls/batch-write';
import type { Channel } from '../dynamodb/pacing/channel';
import { PARTITION } from '../engine/layout';
import type { Item } from '../items/item';
import { JobError } from '../job/errors';
import type { Direction } from '../job/prices';
import type { KeyAttribute } from '../job/table';
import { openTable } from './open-table';
import { Notifier, type Outbox, collect } from './outbox';
import { refuseUntyped } from './typed-form';

const PAGE_ENTRIES = 400;
/** Once this many entries wait for their tables, the input is read no further. */
const MAX_QUEUED = 5000;

export type TableWrite = { table: string } & Write;

export interface KeyToGet {
  table: string;
  key: Item;
}

export interface FoundItem {
  table: string;
  item: Item;
}

export interface BatchOptions {
  signal?: AbortSignal;
}

export interface GetOptions extends BatchOptions {
  /** @default true */
  consistentRead?: boolean;
}

type Input<Entry> = Iterable<Entry> | AsyncIterable<Entry>;

/** Puts and deletes, and yields each write once DynamoDB has acknowledged it. Writes to one key keep their order. Nothing happens until you iterate. */
export function batchWrite<W extends TableWrite>(
  client: DynamoDBClient,
  writes: Input<W>,
  { signal }: BatchOptions = {},
): AsyncGenerator<W, void> {
  return collect<W>(signal, (outbox) =>
    byTable(client, writes, 'write', outbox, checkWrite, (channel, keys, page) =>
      writeBatches(channel, keys, page, (write) => outbox.put(write)),
    ),
  );
}

/** Yields the items that exist, in no particular order. */
export function batchGet(
  client: DynamoDBClient,
  wanted: Input<KeyToGet>,
  { signal, consistentRead = true }: GetOptions = {},
): AsyncGenerator<FoundItem, void> {
  return collect<FoundItem>(signal, (outbox) =>
    byTable(client, wanted, 'read', outbox, checkKey, async (channel, keys, page) => {
      const found = await getBatches(
        channel,
        keys,
        page.map(({ key }) => key),
        consistentRead,
      );
      for (const item of found.values()) outbox.put({ table: page[0]!.table, item });
    }),
  );
}

function checkWrite(write: TableWrite, number: number): void {
  if (Boolean(write.put) === Boolean(write.delete))
    throw new JobError('InvalidRequest', 'Each write needs either "put" or "delete".');
  refuseUntyped(write.put ?? write.delete, `The "${write.put ? 'put' : 'delete'}" of entry ${number}`);
}

function checkKey({ key }: KeyToGet, number: number): void {
  if (!key) throw new JobError('InvalidRequest', 'Each entry needs a "key".');
  refuseUntyped(key, `The "key" of entry ${number}`);
}

/** Gives each table its own queue and channel, so that one that is throttled does not slow the others. */
async function byTable<Entry extends { table: string }>(
  client: DynamoDBClient,
  input: Input<Entry>,
  direction: Direction,
  outbox: Outbox<never>,
  check: (entry: Entry, number: number) => void,
  send: (channel: Channel, keys: KeyAttribute[], page: Entry[]) => Promise<void>,
): Promise<void> {
  const queues = new Map<string, Entry[]>();
  const changes = new Notifier(outbox.signal);
  let queued = 0;
  let ended = false;

  const drain = async (name: string, queue: Entry[]): Promise<void> => {
    const { table, channel: open } = await openTable(client, name, outbox.signal);
    const channel = open(PARTITION[direction]);
    for (;;) {
      await changes.until(() => queue.length > 0 || ended);
      await outbox.room();
      if (queue.length === 0) return;
      const page = queue.splice(0, PAGE_ENTRIES);
      await send(channel, table.keys, page);
      queued -= page.length;
      changes.notify();
    }
  };

  const read = async (): Promise<void> => {
    let number = 0;
    for await (const entry of input) {
      if (typeof entry?.table !== 'string')
        throw new JobError('InvalidRequest', 'Each entry needs a "table".');
      number++;
      check(entry, number);
      if (!queues.has(entry.table)) {
        queues.set(entry.table, []);
        outbox.spawn(() => drain(entry.table, queues.get(entry.table)!));
      }
      queues.get(entry.table)!.push(entry);
      queued++;
      changes.notify();
      await changes.until(() => queued < MAX_QUEUED);
    }
    ended = true;
    changes.notify();
  };
  // An input that waits for more must not keep a failure from being reported.
  await Promise.race([read(), changes.until(() => ended)]);
}
