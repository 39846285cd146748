/** An index only says where to look. It may lag, or hold part of an item, so the items come from the table. */
import { getBatches } from '../dynamodb/calls/batch-get';
import type { Channel } from '../dynamodb/pacing/channel';
import { matches, verdictOf } from '../expressions/evaluate/match';
import type { Condition } from '../expressions/syntax/condition';
import type { Slice } from '../flow/context';
import type { Page } from '../flow/pass';
import { type Item, READ_UNIT_BYTES, itemSize, keyId } from '../items/item';
import type { TableInfo } from '../job/table';
import type { IndexFilter } from './index-filter';

/** The items behind small entries may be large. These bound the memory of one page. */
const FETCH = { firstItems: 10, items: 100, bytes: 1_000_000 };

export const meets = (item: Item, parts: Condition[]): boolean => parts.every((part) => matches(part, item));

/** Like `meets`, but also true where a part cannot be computed. Such an item stays in its page, to be rejected. */
export const mayMeet = (item: Item, parts: Condition[]): boolean =>
  parts.every((part) => verdictOf(part, item) !== false);

/**
 * Tests the table's items against the whole filter. An item that fails what its index entry passed has changed
 * since: it becomes `undefined`, and so counts as skipped. One that fails the rest of the filter is left out.
 */
export function rechecked(page: Page<Item>, { inIndex, sent, kept }: IndexFilter): Page<Item> {
  const passedByEntry = [...inIndex, ...sent];
  const left = page.entries.flatMap((item, at) => {
    if (!item || !meets(item, passedByEntry)) return { item: undefined, at };
    return mayMeet(item, kept) ? { item, at } : [];
  });
  return { ...page, entries: left.map(({ item }) => item), idOf: (at) => page.idOf!(left[at]!.at) };
}

/** Fetches the items for one slice's pages of entries, and learns how many make a page. */
export class Fetcher {
  private readonly channel: Channel;
  private bytesPerItem?: number;

  constructor(private readonly slice: Slice) {
    this.channel = slice.channel('table', 'read');
  }

  /** How many entries to read next: no more than can be fetched in about a second. */
  pageSize(): number {
    const bytes = this.bytesPerItem ?? this.slice.plan.size.bytesPerItem;
    const affordable = this.channel.pacer.rate / Math.ceil(bytes / READ_UNIT_BYTES);
    const most = this.bytesPerItem ? FETCH.items : FETCH.firstItems;
    return Math.max(1, Math.min(most, this.slice.pageSize(), affordable, FETCH.bytes / bytes));
  }

  /** Each item once, in the order of the entries. Those that are gone are left out. */
  async fetch(entries: Item[]): Promise<Item[]> {
    const items = await itemsBehind(this.channel, this.slice.plan.table, entries, true);
    if (items.length > 0)
      this.bytesPerItem = items.reduce((sum, item) => sum + itemSize(item), 0) / items.length;
    return items;
  }
}

/** The table's items for entries of an index. */
export async function itemsBehind(
  channel: Channel,
  { keys }: TableInfo,
  entries: Item[],
  consistent: boolean,
): Promise<Item[]> {
  const found = await getBatches(channel, keys, entries, consistent);
  return [...new Set(entries.map((entry) => keyId(entry, keys)))]
    .map((id) => found.get(id))
    .filter((item) => item !== undefined);
}
