import pMap from 'p-map';
import { bytesOfLines, pack } from '../../files/storage/buffers';
import { type Item, keyId } from '../../items/item';
import { toTypedJson } from '../../items/typed-json';
import type { Context, Slice } from '../context';
import { bufferTimer, nextPartName, scratchOf } from '../parts';
import type { Sink, Writer } from '../pass';
import { KeyLog, countRepeats } from './repeated-keys';
import { type CheckedItem, stagedLine } from './staged-line';

/*
 * Rows are dealt into buckets by a hash of their key before any is written. All rows of one key
 * then meet in one bucket, in the order of the file, so the last can win while buckets load side by
 * side. The hash also shuffles them, which spreads a sorted file over the table's partitions.
 */

const BUFFER_BYTES = 8 * 1024 * 1024;
/** About what it takes to keep track of a row. */
const ROW_BYTES = 100;
const PARALLEL_WRITES = 8;
const MAX_BUCKETS = 256;
/** Input of less than this size is not worth splitting. */
const SMALL_INPUT_BYTES = 8000;

export function bucketsFor(
  { request, plan }: Context,
  inputBytes: number,
  wanted = plan.layout.concurrency,
): number {
  return Math.min(MAX_BUCKETS, request.segments ?? (inputBytes < SMALL_INPUT_BYTES ? 1 : wanted));
}

/** FNV-1a, with its bits mixed once more. */
function hashOf(text: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return (hash ^ (hash >>> 13)) >>> 0;
}

export function bucketFolder(slice: Slice<unknown>, bucket: number): string {
  return `${scratchOf(slice)}rows/${bucket}/`;
}

export function stagedByKey({ plan }: Context, buckets: number): Sink<Item> {
  return staged(buckets, (item) => ({ id: keyId(item, plan.table.keys), line: toTypedJson(item) }));
}

export function stagedForImport(job: Context, buckets: number): Sink<CheckedItem> {
  const { table } = job.plan;
  const describe: Describe<CheckedItem> = (one) => ({
    id: keyId(one.item, table.keys),
    line: stagedLine(one, table.keys),
  });
  return {
    open: (slice) => stager(slice, buckets, describe, new KeyLog(slice)),
    end: (ended) => countRepeats(job, ended),
  };
}

interface StagedRow {
  hash: number;
  page: Buffer;
  start: number;
  end: number;
}

type Describe<Value> = (value: Value) => { id: string; line: string };

export function staged<Value>(buckets: number, describe: Describe<Value>): Sink<Value> {
  return { open: (slice) => stager(slice, buckets, describe) };
}

function stager<Value>(
  slice: Slice<unknown>,
  buckets: number,
  describe: Describe<Value>,
  keyLog?: KeyLog,
): Writer<Value> {
  const isDue = bufferTimer(BUFFER_BYTES);
  // Bytes, unlike strings, cost the garbage collector nothing while they wait.
  let rows: StagedRow[] = [];
  let bytes = 0;
  return {
    async write(values) {
      const described = values.map(describe);
      const page = bytesOfLines(described.map(({ line }) => line));
      let start = 0;
      for (const { id } of described) {
        const end = page.indexOf(0x0a, start) + 1;
        const hash = hashOf(id);
        rows.push({ hash, page, start, end });
        keyLog?.add(id, hash);
        start = end;
      }
      bytes += page.length + ROW_BYTES * described.length;
    },
    async flush(must) {
      if (!isDue(bytes, must)) return false;
      if (rows.length === 0) return true;
      const byBucket = Array.from({ length: buckets }, (): StagedRow[] => []);
      // The sort is stable, so the rows of one key stay in order.
      for (const row of rows.sort((a, b) => a.hash - b.hash)) byBucket[row.hash % buckets]!.push(row);
      rows = [];
      bytes = 0;
      const name = nextPartName(slice);
      const writeBucket = async (own: StagedRow[], bucket: number): Promise<void> => {
        const text = Buffer.concat(own.map(({ page, start, end }) => page.subarray(start, end)));
        await slice.files.write(bucketFolder(slice, bucket) + name, await pack(text, 1));
      };
      await pMap(byBucket, writeBucket, { concurrency: PARALLEL_WRITES });
      await keyLog?.store(name);
      return true;
    },
  };
}
