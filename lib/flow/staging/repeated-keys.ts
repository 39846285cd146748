/** Counts the rows of an import whose key comes again, from a 64-bit hash of each key that is staged. */
import { readWhole } from '../../files/storage/buffers';
import type { Context, EndedPass, Slice } from '../context';
import { partCountOf, scratchOf, sortParts } from '../parts';
import type { Ending } from '../pass';
import { slot } from '../slot';

/** 80 MB of hashes, which are sorted in memory. */
const MAX_COUNTED_ROWS = 10_000_000;
const HASH_BYTES = 8;

/** How many of the segment's staged parts have a file of hashes. */
const notes = slot<{ loggedParts: number }>();

const folderOf = (job: Context<unknown>): string => `${scratchOf(job)}row-keys/`;

export class KeyLog {
  private halves: number[] = [];

  constructor(private readonly slice: Slice<unknown>) {}

  /** Staging has made a 32-bit `hash` of the key already. This adds 32 more bits, by another function. */
  add(id: string, hash: number): void {
    let other = id.length;
    for (let i = 0; i < id.length; i++) {
      other = Math.imul(other ^ id.charCodeAt(i), 0x5bd1e995);
      other ^= other >>> 15;
    }
    this.halves.push(hash | 0, other);
  }

  /** Under the name of the staged part, so that one checkpoint counts both. */
  async store(part: string): Promise<void> {
    const { slice } = this;
    const bytes = Buffer.from(Int32Array.from(this.halves).buffer);
    this.halves = [];
    await slice.files.write(folderOf(slice) + part, bytes);
    const noted = notes.of(slice);
    noted.loggedParts = (noted.loggedParts ?? 0) + 1;
  }
}

export async function countRepeats(job: Context, ended: EndedPass): Promise<Ending> {
  // An earlier release, which may have begun the job, logged no keys.
  if (notes.sum(ended, 'loggedParts') !== partCountOf(ended)) return {};
  const { parts } = sortParts(await job.files.list(folderOf(job)), ended.segments, folderOf(job));
  const rows = parts.reduce((sum, { size }) => sum + size, 0) / HASH_BYTES;
  if (rows > MAX_COUNTED_ROWS) {
    job.warn(`Rows with a repeated key are not counted in an input of more than ${MAX_COUNTED_ROWS} rows.`);
    return {};
  }

  const hashes = new BigUint64Array(rows);
  let at = 0;
  for (const { location } of parts)
    at += (await readWhole(job.files, location)).copy(new Uint8Array(hashes.buffer), at);
  const repeats = hashes.sort().reduce((sum, hash, index) => sum + Number(hash === hashes[index + 1]), 0);
  if (repeats === 0) return {};

  const merges = job.request.ifExists === 'merge';
  const subject = repeats === 1 ? '1 row is' : `${repeats} rows are`;
  job.warn(`${subject} ${merges ? 'combined with' : 'replaced by'} a later row with the same key.`);
  return { result: merges ? { combinedRows: repeats } : { replacedRows: repeats } };
}
