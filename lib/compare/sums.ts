/** Sums of item hashes, in buckets of keys. Where two tables have the same sum, they have the same items. */
import { createHash } from 'node:crypto';
import { type EndedPass, type Slice, sumOutput } from '../flow/context';
import { bufferTimer } from '../flow/parts';
import type { Ending, Sink, Writer } from '../flow/pass';
import { type Item, canonical, keyId } from '../items/item';
import type { Plan } from '../job/record';

/** Their sums take 2.7 KB, in every checkpoint and in the job's record. */
export const BUCKETS = 256;

/** 64 bits for each bucket, in base64. They are added, since with XOR two equal items would cancel out. */
export type Sums = string;

interface SumOutput {
  sums: Sums;
  summed: number;
}

function hashOf(text: string): bigint {
  return createHash('sha256').update(text).digest().readBigUInt64LE();
}

export function keyHash(plan: Plan, item: Item): bigint {
  return hashOf(keyId(item, plan.target!.keys));
}

export function bucketOf(hash: bigint): number {
  return Number(hash >> 56n);
}

/** A test for the hashes of keys. With no list of buckets, all pass. */
export function inBuckets(buckets?: number[]): (hash: bigint) => boolean {
  const listed = buckets && new Set(buckets);
  return (hash) => listed?.has(bucketOf(hash)) ?? true;
}

export function packHashes(hashes: BigUint64Array): Buffer {
  return Buffer.from(hashes.buffer, hashes.byteOffset, hashes.byteLength);
}

export function unpackHashes(bytes: Buffer): BigUint64Array {
  return new BigUint64Array(Uint8Array.from(bytes).buffer);
}

function open(sums?: Sums): BigUint64Array {
  return sums ? unpackHashes(Buffer.from(sums, 'base64')) : new BigUint64Array(BUCKETS);
}

/** Adds items to the segment's sums. These move with the cursor, so a crash adds no item twice. */
export function adder(
  { plan, output }: Slice<unknown, unknown, SumOutput>,
  keysOnly = false,
): { add: (items: Item[]) => void; store: () => void } {
  const sums = open(output.sums);
  return {
    add(items) {
      for (const item of items) {
        const key = keyHash(plan, item);
        sums[bucketOf(key)]! += keysOnly ? key : hashOf(canonical({ M: item }));
      }
      output.summed = (output.summed ?? 0) + items.length;
    },
    store: () => void (output.sums = packHashes(sums).toString('base64')),
  };
}

export function totalOf({ segments }: EndedPass<SumOutput>): Sums {
  const total = open();
  for (const { output } of segments) open(output.sums).forEach((sum, bucket) => (total[bucket]! += sum));
  return packHashes(total).toString('base64');
}

export function summedIn(ended: EndedPass<SumOutput>): number {
  return sumOutput(ended, (output) => output.summed);
}

export function differingBuckets(one: Sums, other: Sums): number[] {
  const [a, b] = [open(one), open(other)];
  return [...a.keys()].filter((bucket) => a[bucket] !== b[bucket]);
}

export function summed(end: (sums: Sums, ended: EndedPass) => Ending, keysOnly = false): Sink<Item> {
  return {
    attributes: keysOnly ? [] : undefined,
    open(slice): Writer<Item> {
      const { add, store } = adder(slice, keysOnly);
      const isDue = bufferTimer(Infinity);
      return {
        write: async (items) => add(items),
        async flush(must) {
          if (!isDue(0, must)) return false;
          store();
          return true;
        },
      };
    },
    end: (ended) => end(totalOf(ended), ended),
  };
}
