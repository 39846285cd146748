/** Counts the items that were left alone because someone else has changed them, and names the first few. */
import type { EndedPass, Slice } from '../../flow/context';
import { slot } from '../../flow/slot';
import type { Item } from '../../items/item';
import { encodeItem } from '../../items/typed-json';
import type { Result, TypedJson } from '../../job/results';

const MAX_NAMED_KEYS = 10;

const changedItems = slot<{ changedSince: number; changedSinceKeys: TypedJson[] }>();

export function noteChangedSince(slice: Slice, key: Item): void {
  const notes = changedItems.of(slice);
  notes.changedSince = (notes.changedSince ?? 0) + 1;
  if (notes.changedSince > MAX_NAMED_KEYS) return;
  notes.changedSinceKeys ??= [];
  notes.changedSinceKeys.push(encodeItem(key));
}

export function changedSinceResult(ended: EndedPass): Result | undefined {
  const count = changedItems.sum(ended, 'changedSince');
  if (count === 0) return undefined;
  const keys = changedItems.ofEach(ended).flatMap((notes) => notes.changedSinceKeys ?? []);
  return { changedSince: count, changedSinceKeys: keys.slice(0, MAX_NAMED_KEYS) };
}
