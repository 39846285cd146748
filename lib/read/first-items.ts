import { readPage } from '../dynamodb/calls/scan';
import type { Channel } from '../dynamodb/pacing/channel';
import { allOf } from '../expressions/syntax/condition';
import type { Item } from '../items/item';
import { itemsBehind, meets } from './index-entries';
import { type Selection, planRead } from './read-plan';

const FIRST_ITEMS = 25;

/** The first few items of a selection. With `totalSegments`, those of the first of that many segments. */
export async function firstItems(
  channel: Channel,
  selection: Selection,
  totalSegments?: number,
): Promise<Item[]> {
  const { table, where } = selection;
  const { input, kept, indexFilter } = planRead(selection);
  const segment = totalSegments !== undefined && { Segment: 0, TotalSegments: totalSegments };
  const { Items = [] } = await readPage(channel, { ...input, ...segment, Limit: FIRST_ITEMS }, 1);
  if (!indexFilter) return Items.filter((item) => meets(item, kept));

  const wholeFilter = allOf(where, ...indexFilter.inIndex);
  const found = await itemsBehind(channel, table, Items, true);
  return found.filter((item) => meets(item, [wholeFilter]));
}
