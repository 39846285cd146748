/** Sizes and skew of the items that it is given. */
import { createHash } from 'node:crypto';
import type { EndedPass, Slice } from '../../flow/context';
import type { Ending, Sink, Writer } from '../../flow/pass';
import { sampleNote, scaled } from '../../flow/sample';
import { type Item, describeKey, itemSize, keyId } from '../../items/item';
import type { AnyRequest } from '../../job/request';
import type { PartitionSize, Result } from '../../job/results';

const HEAVIEST_KEYS = 10;

/** A scan returns the items of one partition key in a row, so only the current key needs a counter. */
interface Output {
  bytes: number;
  largest: { key: string; bytes: number };
  partitionKeys: number;
  current: PartitionSize & { hash: string };
  heaviest: PartitionSize[];
}

function heaviest(partitions: (PartitionSize | undefined)[]): PartitionSize[] {
  return partitions
    .flatMap((one) => (one ? [{ key: one.key, items: one.items, bytes: one.bytes }] : []))
    .sort((a, b) => b.bytes - a.bytes)
    .slice(0, HEAVIEST_KEYS);
}

export const statistics: Sink<Item> = { open, end };

function open(slice: Slice<AnyRequest, unknown, Output>): Writer<Item> {
  const { output, plan, request } = slice;
  const { keys } = plan.table.indexes.find(({ name }) => name === request.index) ?? plan.table;
  const partitionKeys = keys.filter(({ role }) => role === 'partition');
  let previous: string | undefined;

  const enter = (item: Item, id: string): void => {
    // A key may be 2 KB long, and the output is saved every second.
    const hash = id.length > 64 ? createHash('sha256').update(id).digest('base64') : id;
    if (hash === output.current?.hash) return;
    const lightest = output.heaviest?.[HEAVIEST_KEYS - 1]?.bytes ?? 0;
    if (output.current && output.current.bytes > lightest)
      output.heaviest = heaviest([output.current, ...(output.heaviest ?? [])]);
    output.current = { hash, key: describeKey(item, partitionKeys), items: 0, bytes: 0 };
    output.partitionKeys = (output.partitionKeys ?? 0) + 1;
  };
  const write = async (items: Item[]): Promise<void> => {
    for (const item of items) {
      const [id, bytes] = [keyId(item, partitionKeys), itemSize(item)];
      if (id !== previous) enter(item, id);
      previous = id;
      output.current!.items++;
      output.current!.bytes += bytes;
      output.bytes = (output.bytes ?? 0) + bytes;
      if (bytes > (output.largest?.bytes ?? 0))
        output.largest = { key: describeKey(item, plan.table.keys), bytes };
    }
  };
  return { write };
}

function end(ended: EndedPass<Output>): Ending {
  const output = ended.segments.map((segment) => segment.output);
  const { matched } = ended.counts;
  const bytes = output.reduce((sum, one) => sum + (one.bytes ?? 0), 0);
  const result: Result = {
    ...sampleNote(
      ended,
      ended.segments.map(({ counts }) => counts.matched),
    ),
    items: scaled(matched, ended.pass),
    bytes: scaled(bytes, ended.pass),
    averageItemBytes: Math.round(bytes / Math.max(1, matched)),
    largestItem: output.flatMap(({ largest }) => largest ?? []).sort((a, b) => b.bytes - a.bytes)[0],
    partitionKeys: scaled(
      output.reduce((sum, one) => sum + (one.partitionKeys ?? 0), 0),
      ended.pass,
    ),
    heaviestPartitionKeys: heaviest(output.flatMap((one) => [one.current, ...(one.heaviest ?? [])])),
  };
  return { result };
}
