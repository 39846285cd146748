/**
 * The stream as a source. A record only says that a key has changed, and its item is then read from the
 * table. So neither the order of records nor their repeats matter.
 */
import { getBatches } from '../../../dynamodb/calls/batch-get';
import type { StreamRecord } from '../../../dynamodb/calls/stream';
import type { EndedPass, Slice } from '../../../flow/context';
import { followTimes } from '../../../flow/follow-times';
import type { Page, Source } from '../../../flow/pass';
import { slot } from '../../../flow/slot';
import { type Item, keyId } from '../../../items/item';
import { encodeItem } from '../../../items/typed-json';
import type { Audit } from './audit';
import { refuseTakenTarget } from './ownership';
import { StreamReader } from './reader';
import { checkBacklog, lastReturnedAt } from './resumed';
import { type Head, readUpTo } from './shards';
import { type LiveJob, nowOf, remember, streamOf } from './state';

const MAX_RECORDS = 1000;
/** A page's size counts keys, but one key may have many records. So at least this many are read, unless items are large. */
const MIN_READ = { records: 100, bytes: 1e6 };

/** A key of the source for which the target may be out of date. */
export interface DirtyKey {
  key: Item;
  /** What the item was before each of its records, as far as the stream tells. */
  olds: Item[];
  /** Absent if the item has been deleted. */
  current?: Item;
  /** It comes from the audit, and not from a record, so the target is looked at before it is written. */
  audited?: boolean;
}

/** The cursor of a pass over the stream. */
export interface StreamPosition {
  startedAt: number;
  heads?: Head[];
  audit?: Audit;
  /** As in `Live`. */
  checkedReturn?: number;
  /** When a record was last read. */
  changedAt?: number;
  /** Whether the application has written during the cut-over. */
  wasWritten?: boolean;
}

const streamNotes = slot<{
  /** For the job's `lagSeconds`. */
  readUpTo: number;
  /** The position at the pass's end, since the last page has no cursor. */
  last: StreamPosition;
}>();

type StreamSlice = Slice & LiveJob;

/** One worker's reading of the stream. */
export class StreamReading {
  readonly position: StreamPosition;
  readonly reader: StreamReader;
  private pages = 0;

  constructor(readonly slice: StreamSlice) {
    const { streamArn, heads, audit, checkedReturn } = slice.state.live;
    this.position = slice.cursor
      ? (JSON.parse(slice.cursor) as StreamPosition)
      : { startedAt: this.now(), heads, audit, checkedReturn };
    const { clock } = slice.handle('table').retry;
    this.reader = new StreamReader(streamOf(slice, streamArn!), clock, structuredClone(this.position.heads));
  }

  now(): number {
    return nowOf(this.slice);
  }

  readUpTo(): number {
    return readUpTo(this.reader.heads, this.now());
  }

  /** Reads each shard once. `look` is shown the records before their page is made. */
  async *round(thorough = false, look?: (records: StreamRecord[]) => void): AsyncIterable<Page<DirtyKey>> {
    const least = Math.min(MIN_READ.records, MIN_READ.bytes / this.slice.plan.size.bytesPerItem);
    const limit = Math.ceil(Math.min(MAX_RECORDS, Math.max(least, this.slice.pageSize())));
    this.reader.refuseExpired();
    for await (const records of this.reader.round({ limit, thorough })) {
      if (records.length > 0) this.position.changedAt = this.now();
      look?.(records);
      yield this.page(await dirtyKeys(this.slice, records));
    }
    yield this.reader.awaitsChildren ? await this.nap() : this.page([]);
  }

  /** Reads each shard once, and applies nothing. */
  async *skim(): AsyncIterable<Page<DirtyKey>> {
    for await (const { length } of this.reader.round({ limit: MAX_RECORDS, thorough: false }))
      yield { ...this.page([]), scanned: length };
    if (this.reader.awaitsChildren) yield await this.nap();
  }

  /** A short wait. Its empty page lets the worker end its slice. */
  async nap(): Promise<Page<DirtyKey>> {
    const { host, signal } = this.slice;
    await this.slice.handle('table').retry.clock.sleep(followTimes(host).poll, signal);
    return this.page([]);
  }

  page(entries: DirtyKey[]): Page<DirtyKey> {
    // Notes are saved even if the page breaks off, so this moves on only when there is nothing left to write.
    if (entries.length === 0) streamNotes.of(this.slice).readUpTo = this.readUpTo();
    this.position.heads = this.reader.heads;
    // A key that comes again may have changed again, so no entry is ever taken for one that was done.
    const id = `${this.slice.lease}.${this.pages++}`;
    const cursor = JSON.stringify(this.position);
    return { entries, scanned: entries.length, cursor, idOf: (index) => `${id}.${index}` };
  }
}

/** The source of a pass over the stream. `read` gives its pages, and the job remembers where it stopped. */
export function changes(
  job: LiveJob,
  read: (reading: StreamReading) => AsyncIterable<Page<DirtyKey>>,
): Source<DirtyKey> {
  return {
    layout: () => ({
      total: 1,
      segments: 1,
      concurrency: 1,
      expectedItems: undefined,
      readUpTo: readUpTo(job.state.live.heads ?? [], nowOf(job)),
    }),
    async *pages(slice) {
      const reading = new StreamReading(slice as StreamSlice);
      await checkTarget(reading);
      yield* read(reading);
      const { cursor, ...last } = reading.page([]);
      streamNotes.of(slice).last = reading.position;
      yield last;
    },
    originOf: ({ key }) => ({ key: encodeItem(key) }),
    end(ended) {
      const { heads, audit, checkedReturn } = lastPosition(ended);
      return remember(job, { heads, audit, checkedReturn });
    },
  };
}

/** Where a pass over the stream has stopped. */
export function lastPosition(ended: EndedPass): StreamPosition {
  return streamNotes.ofEach(ended)[0]!.last!;
}

/**
 * Before a worker writes, it checks that no other job has taken the target. The first worker after a resume,
 * or after the machine has slept, also looks at the target's items.
 */
async function checkTarget({ slice, position }: StreamReading): Promise<void> {
  await refuseTakenTarget(slice);
  if (!slice.pass.changesTable) return;
  const returnedAt = await lastReturnedAt(slice);
  if (returnedAt === position.checkedReturn) return;
  await checkBacklog(slice, position.heads);
  position.checkedReturn = returnedAt;
}

async function dirtyKeys(slice: Slice, records: StreamRecord[]): Promise<DirtyKey[]> {
  const { keys } = slice.plan.table;
  const dirty = new Map<string, DirtyKey>();
  for (const { dynamodb } of records) {
    const key = dynamodb!.Keys!;
    const id = keyId(key, keys);
    if (!dirty.has(id)) dirty.set(id, { key, olds: [] });
    if (dynamodb!.OldImage) dirty.get(id)!.olds.push(dynamodb!.OldImage);
  }
  const wanted = [...dirty.values()].map(({ key }) => key);
  const found = await getBatches(slice.channel('table', 'read'), keys, wanted, true);
  return [...dirty].map(([id, one]) => ({ ...one, current: found.get(id) }));
}
