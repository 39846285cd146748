/**
 * If items get new keys, a key of the target cannot be looked up in the source. A diff then records the hash of
 * each key that it expects, and an item of the target is extra if its key's hash is not among them.
 */
import { buffer } from 'node:stream/consumers';
import type { StoredFile } from '../files/storage/storage';
import type { Context, Slice } from '../flow/context';
import { nextPartName, partsOf, scratchOf, sortParts } from '../flow/parts';
import type { Sink, Source } from '../flow/pass';
import type { Item } from '../items/item';
import { JobError } from '../job/errors';
import type { PassRef } from '../job/record';
import { inBuckets, keyHash, packHashes, unpackHashes } from './sums';

/** 32 MB of hashes. With more keys than this, the target is read once for each share of them. */
export const KEYS_PER_SHARE = 4_000_000;
const GATHERED_KEYS_PER_PART = 250_000;
const GATHERING_WORKERS = { inProcess: 2, onLambda: 32 };

/** The recorded keys are split by hash into `of` shares, each of which fits into memory. */
export interface Share {
  /** The pass that recorded the keys. */
  from: PassRef;
  /** The number of the pass that sorted them into shares. Version 1 had none. */
  gatheredIn?: number;
  /** The share that the target is being checked against. */
  index: number;
  of: number;
}

const recordedFolder = (job: Context<unknown>): string => `${scratchOf(job)}keys/`;
const shareFolder = (job: Context<unknown>, index: number): string => `${scratchOf(job)}shares/${index}/`;
const shareOf = (hash: bigint, { of }: Share): number => Number(hash % BigInt(of));

interface HashBuffer {
  hashes: Set<bigint>;
  store: () => Promise<void>;
}

function hashBuffer(slice: Slice, folder: string): HashBuffer {
  const hashes = new Set<bigint>();
  return {
    hashes,
    async store() {
      if (hashes.size === 0) return;
      await slice.files.write(folder + nextPartName(slice), packHashes(BigUint64Array.from(hashes)));
      hashes.clear();
    },
  };
}

export function keyRecorder(slice: Slice): HashBuffer {
  return hashBuffer(slice, recordedFolder(slice));
}

async function readHashes(slice: Slice, { location }: StoredFile): Promise<BigUint64Array> {
  slice.signal.throwIfAborted();
  return unpackHashes(await buffer(slice.files.read(location)));
}

/** A segment for each share. Each reads all the recorded parts, one to a page. */
export function recordedKeys({ host }: Context, share: Share): Source<BigUint64Array> {
  const concurrency = GATHERING_WORKERS[host.inProcess ? 'inProcess' : 'onLambda'];
  return {
    layout: () => ({ total: share.of, segments: share.of, concurrency, expectedItems: undefined }),
    async *pages(slice) {
      const parts = await partsOf(slice, recordedFolder(slice), share.from);
      for (let at = Number(slice.cursor ?? 0); at < parts.length; at++) {
        const hashes = await readHashes(slice, parts[at]!);
        yield { entries: [hashes], scanned: hashes.length, cursor: String(at + 1) };
      }
      yield { entries: [], scanned: 0 };
    },
  };
}

/** Puts each share's keys into a few files, so that the target's many workers need not read every part. */
export function gatheredKeys(share: Share, buckets?: number[]): Sink<BigUint64Array> {
  const isWanted = inBuckets(buckets);
  return {
    open(slice) {
      const { hashes, store } = hashBuffer(slice, shareFolder(slice, slice.index));
      return {
        async write(parts) {
          for (const part of parts)
            for (const hash of part)
              if (shareOf(hash, share) === slice.index && isWanted(hash)) hashes.add(hash);
        },
        async flush(must) {
          if (!must && hashes.size < GATHERED_KEYS_PER_PART) return false;
          await store();
          return true;
        },
      };
    },
  };
}

/** The workers of one process share the set. It is collected once none of them holds it. */
let cached: { id: string; hashes: WeakRef<Promise<BigUint64Array>> } | undefined;

/** Returns a test for items that belong to this share, and whose keys were not recorded. */
export function unexpectedKeys(slice: Slice, share: Share): (items: Item[]) => Promise<Item[]> {
  const id = `${slice.id}/${share.from.number}/${share.index}`;
  const shared = cached?.id === id ? cached.hashes.deref() : undefined;
  // The worker that began to load them may have been stopped.
  const loading = shared?.catch(() => load(slice, share)) ?? load(slice, share);
  cached = { id, hashes: new WeakRef(loading) };
  loading.catch(() => (cached = undefined));

  return async (items) => {
    const hashes = await loading;
    return items.filter((item) => {
      const hash = keyHash(slice.plan, item);
      return shareOf(hash, share) === share.index && !includes(hashes, hash);
    });
  };
}

/** A binary search. */
function includes(sorted: BigUint64Array, hash: bigint): boolean {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle]! < hash) low = middle + 1;
    else high = middle;
  }
  return sorted[low] === hash;
}

async function partsOfShare(slice: Slice, { from, gatheredIn, index }: Share): Promise<StoredFile[]> {
  if (gatheredIn === undefined) return partsOf(slice, recordedFolder(slice), from);
  const segment = await slice.store.getSegment({ jobId: slice.id, passNumber: gatheredIn, index });
  if (!segment)
    throw new JobError('FileChanged', "Part of the job's checkpoints has expired. Start a new job.");
  const folder = shareFolder(slice, index);
  return sortParts(await slice.files.list(folder), [segment], folder).parts;
}

/** The share's hashes, sorted. */
async function load(slice: Slice, share: Share): Promise<BigUint64Array> {
  const pieces: BigUint64Array[] = [];
  for (const part of await partsOfShare(slice, share))
    pieces.push((await readHashes(slice, part)).filter((hash) => shareOf(hash, share) === share.index));
  const all = new BigUint64Array(pieces.reduce((sum, { length }) => sum + length, 0));
  let at = 0;
  for (const piece of pieces) {
    all.set(piece, at);
    at += piece.length;
  }
  return all.sort();
}
