/**
 * Two items that want one key may be met by different workers, hours apart. So each worker logs the keys
 * that its items claim, and the logs are compared when the pass has ended.
 */
import { packLines, unpackLines } from '../../files/storage/buffers';
import type { Context, EndedPass, Slice } from '../../flow/context';
import { scratchOf, sortParts, writePart } from '../../flow/parts';
import { slot } from '../../flow/slot';
import { type Item, keyId, keyOf } from '../../items/item';
import { keyDigest } from '../../items/key-digests';
import { encodeItem } from '../../items/typed-json';
import type { Origin } from '../../job/results';
import type { KeyAttribute } from '../../job/table';
import { plainItem } from '../../words/values';
import type { Effect } from '../changes/change';

/** Their digests take 40 MB, and are sorted in memory. Each segment gets an equal share. */
export const MAX_CLAIMS = 5_000_000;
const MAX_KEY_CHARS = 120;
const PARALLEL_READS = 32;

export const claimNotes = slot<{
  /** How many the segment has logged. */
  claims: number;
  /** Set once the segment has met more keys than it may log. */
  hasUnloggedClaims: boolean;
}>();

/** That one item was written to a key, or skipped there. */
export interface Claim {
  digest: string;
  /** In a dry run, the effect of a write. */
  outcome: Effect | 'written' | 'skipped';
  /** The key, and the one that the item has in the source if that is another, as messages show them. */
  key: string;
  source?: string;
}

function folderOf(job: Context, passNumber: number): string {
  return `${scratchOf(job)}claims-${passNumber}/`;
}

export class ClaimLog {
  private lines: string[] = [];

  constructor(
    private readonly slice: Slice,
    private readonly keys: KeyAttribute[],
  ) {}

  add(item: Item, outcome: Claim['outcome'], origin: Origin | undefined): void {
    const notes = claimNotes.of(this.slice);
    if ((notes.claims ?? 0) + this.lines.length >= MAX_CLAIMS / this.slice.pass.segments) {
      notes.hasUnloggedClaims = true;
      return;
    }
    const key = plainItem(encodeItem(keyOf(item, this.keys)), MAX_KEY_CHARS);
    const source = origin && 'key' in origin ? plainItem(origin.key as object, MAX_KEY_CHARS) : key;
    // A key in plain text has no tab and no line break.
    const fields = [keyDigest(keyId(item, this.keys)), outcome, key, source === key ? '' : source];
    this.lines.push(fields.join('\t'));
  }

  async store(): Promise<void> {
    const { slice } = this;
    const lines = this.lines.splice(0);
    if (lines.length === 0) return;
    await writePart(slice, folderOf(slice, slice.passNumber), await packLines(lines), 'claimParts');
    const notes = claimNotes.of(slice);
    notes.claims = (notes.claims ?? 0) + lines.length;
  }
}

/** Every claim of the pass. Those of one segment come in the order in which it made them. */
export async function* claimsOf(job: Context, ended: EndedPass): AsyncIterable<Claim[]> {
  const folder = folderOf(job, ended.number);
  const { parts } = sortParts(await job.files.list(folder), ended.segments, folder, 'claimParts');
  for (let start = 0; start < parts.length; start += PARALLEL_READS) {
    const some = parts.slice(start, start + PARALLEL_READS);
    for (const lines of await Promise.all(some.map(({ location }) => unpackLines(job.files, location))))
      yield lines.map(parseClaim);
  }
}

function parseClaim(line: string): Claim {
  const [digest, outcome, key, source] = line.split('\t') as [string, Claim['outcome'], string, string];
  return { digest, outcome, key, source: source || undefined };
}
