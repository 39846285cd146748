/** The sink of a count: it adds up sizes, and finds the largest item and the heaviest partition keys. */
import { createHash } from 'node:crypto';
import type { EndedPass, Slice } from '../../flow/context';
import type { Ending, Sink, Writer } from '../../flow/pass';
import { sampleNote, scaled } from '../../flow/sample';
import { slot } from '../../flow/slot';
import { type Item, describeKey, itemSize, keyId } from '../../items/item';
import type { PartitionSize, Result } from '../../job/results';

const HEAVIEST_KEYS = 10;

/** A scan returns the items of one partition key in a row, so only the current key needs a counter. */
interface Notes {
  bytes: number;
  largest: { key: string; bytes: number };
  partitionKeys: number;
  current: PartitionSize & { hash: string };
  heaviest: PartitionSize[];
}

const notes = slot<Notes>();

function heaviest(partitions: (PartitionSize | undefined)[]): PartitionSize[] {
  return partitions
    .flatMap((one) => (one ? [{ key: one.key, items: one.items, bytes: one.bytes }] : []))
    .sort((a, b) => b.bytes - a.bytes)
    .slice(0, HEAVIEST_KEYS);
}

/** With `index`, the partition keys are that index's. */
export function statistics(index?: string): Sink<Item> {
  return { open: (slice) => open(slice, index), end };
}

function open(slice: Slice, index?: string): Writer<Item> {
  const { plan } = slice;
  const totals = notes.of(slice);
  const { keys } = plan.table.indexes.find(({ name }) => name === index) ?? plan.table;
  const partitionKeys = keys.filter(({ role }) => role === 'partition');
  let previous: string | undefined;

  const beginPartition = (item: Item, id: string): void => {
    // A key may be 2 KB long, and the notes are saved every second.
    const hash = id.length > 64 ? createHash('sha256').update(id).digest('base64') : id;
    if (hash === totals.current?.hash) return;
    const lightest = totals.heaviest?.[HEAVIEST_KEYS - 1]?.bytes ?? 0;
    if (totals.current && totals.current.bytes > lightest)
      totals.heaviest = heaviest([totals.current, ...(totals.heaviest ?? [])]);
    totals.current = { hash, key: describeKey(item, partitionKeys), items: 0, bytes: 0 };
    totals.partitionKeys = (totals.partitionKeys ?? 0) + 1;
  };
  const write = async (items: Item[]): Promise<void> => {
    for (const item of items) {
      const id = keyId(item, partitionKeys);
      const bytes = itemSize(item);
      if (id !== previous) beginPartition(item, id);
      previous = id;
      totals.current!.items++;
      totals.current!.bytes += bytes;
      totals.bytes = (totals.bytes ?? 0) + bytes;
      if (bytes > (totals.largest?.bytes ?? 0))
        totals.largest = { key: describeKey(item, plan.table.keys), bytes };
    }
  };
  return { write };
}

function end(ended: EndedPass): Ending {
  const segments = notes.ofEach(ended);
  const { matched } = ended.counts;
  const bytes = notes.sum(ended, 'bytes');
  const result: Result = {
    ...sampleNote(
      ended,
      ended.segments.map(({ counts }) => counts.matched),
    ),
    items: scaled(matched, ended.pass),
    bytes: scaled(bytes, ended.pass),
    averageItemBytes: Math.round(bytes / Math.max(1, matched)),
    largestItem: segments.flatMap(({ largest }) => largest ?? []).sort((a, b) => b.bytes - a.bytes)[0],
    partitionKeys: scaled(notes.sum(ended, 'partitionKeys'), ended.pass),
    heaviestPartitionKeys: heaviest(segments.flatMap((one) => [one.current, ...(one.heaviest ?? [])])),
  };
  return { result };
}
