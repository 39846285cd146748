/** Sums of item hashes, in buckets of keys. Where two tables have the same sum, they have the same items. */
import { createHash } from 'node:crypto';
import type { EndedPass, Slice } from '../flow/context';
import { bufferTimer } from '../flow/parts';
import type { Sink, Writer } from '../flow/pass';
import { slot } from '../flow/slot';
import { type Item, canonical, keyId } from '../items/item';
import type { Plan } from '../job/record';

/** Their sums take 2.7 KB, in every checkpoint and in the job's record. */
export const BUCKETS = 256;

/** 64 bits for each bucket, in base64. They are added, since with XOR two equal items would cancel out. */
export type Sums = string;

/** A segment's sums so far, and how many items they are of. */
const sumNotes = slot<{ sums: Sums; summed: number }>();

function hashOf(text: string): bigint {
  return createHash('sha256').update(text).digest().readBigUInt64LE();
}

export function keyHash(plan: Plan, item: Item): bigint {
  return hashOf(keyId(item, plan.target!.keys));
}

/** A hash's top eight bits. */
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

/** With no sums given, all are zero. */
function unpackSums(sums?: Sums): BigUint64Array {
  return sums ? unpackHashes(Buffer.from(sums, 'base64')) : new BigUint64Array(BUCKETS);
}

/** Adds items to the segment's sums. These move with the cursor, so a crash adds no item twice. */
export function adder(
  slice: Pick<Slice, 'plan' | 'output'>,
  keysOnly = false,
): { add: (items: Item[]) => void; store: () => void } {
  const { plan } = slice;
  const notes = sumNotes.of(slice);
  const sums = unpackSums(notes.sums);
  return {
    add(items) {
      for (const item of items) {
        const key = keyHash(plan, item);
        sums[bucketOf(key)]! += keysOnly ? key : hashOf(canonical({ M: item }));
      }
      notes.summed = (notes.summed ?? 0) + items.length;
    },
    store() {
      notes.sums = packHashes(sums).toString('base64');
    },
  };
}

/** The sums of all the pass's segments. */
export function totalOf(ended: EndedPass): Sums {
  const total = unpackSums();
  for (const notes of sumNotes.ofEach(ended)) {
    for (const [bucket, sum] of unpackSums(notes.sums).entries()) total[bucket]! += sum;
  }
  return packHashes(total).toString('base64');
}

/** How many items the pass has summed. */
export function summedIn(ended: EndedPass): number {
  return sumNotes.sum(ended, 'summed');
}

export function differingBuckets(one: Sums, other: Sums): number[] {
  const sums = unpackSums(one);
  const otherSums = unpackSums(other);
  return [...sums.keys()].filter((bucket) => sums[bucket] !== otherSums[bucket]);
}

/** A sink that only adds items up. `totalOf` has its sums once the pass has ended. */
export function summed(keysOnly = false): Sink<Item> {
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
  };
}
