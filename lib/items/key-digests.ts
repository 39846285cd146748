/** Sets of keys that are small enough to hold millions of, and to store. */
import { createHash } from 'node:crypto';

/** 64 bits, in hexadecimal. */
export function keyDigest(id: string): string {
  return createHash('sha256').update(id).digest('hex').slice(0, 16);
}

/** Takes 8 bytes for each digest, where a `Set` of strings would take about 70. */
export class DigestSet {
  private digests = new BigUint64Array(16);
  size = 0;
  private isSorted = true;

  add(digest: string): void {
    if (this.size === this.digests.length) {
      const larger = new BigUint64Array(2 * this.size);
      larger.set(this.digests);
      this.digests = larger;
    }
    this.digests[this.size++] = BigInt(`0x${digest}`);
    this.isSorted = false;
  }

  /** Whether the digest of `id` was added. */
  hasKey(id: string): boolean {
    return this.size > 0 && this.indexOf(keyDigest(id)) >= 0;
  }

  /** The place of a digest among the sorted ones, or -1. */
  indexOf(digest: string): number {
    const sorted = this.sorted();
    const wanted = BigInt(`0x${digest}`);
    let low = 0;
    let high = this.size - 1;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (sorted[middle]! < wanted) low = middle + 1;
      else high = middle;
    }
    return this.size > 0 && sorted[low] === wanted ? low : -1;
  }

  /** Each digest that was added more than once. */
  repeated(): DigestSet {
    const sorted = this.sorted();
    const repeated = new DigestSet();
    for (let index = 1; index < this.size; index++) {
      const isSecond = sorted[index] === sorted[index - 1] && sorted[index] !== sorted[index - 2];
      if (isSecond) repeated.add(sorted[index]!.toString(16));
    }
    return repeated;
  }

  private sorted(): BigUint64Array {
    if (!this.isSorted) this.digests.subarray(0, this.size).sort();
    this.isSorted = true;
    return this.digests;
  }
}
