import { type Item, READ_UNIT_BYTES, itemSize } from '../../items/item';
import type { SizeEstimate } from '../../job/table';
import type { Channel } from '../pacing/channel';
import { type ReadInput, readPage } from './scan';

const MAX_ITEMS = 1000;
/** Two megabytes, at eventual consistency. */
const MAX_UNITS = 256;
/** A sample takes about what the job's budget gives it in this time. */
const BUDGET_SECONDS = 4;
const UNIT_BYTES = 2 * READ_UNIT_BYTES;
/** One partition key lies in one segment, so even the smallest sample has several. */
const SEGMENTS = { least: 4, most: 16 };
/** Where the items' size is unknown, the first page is this small. */
const FIRST_PAGE_ITEMS = 2;
/** A page is at most this many times what was read before it, in case later items are larger. */
const GROWTH = 16;

export interface Sample {
  items: Item[];
  /** Whether these are all the items that there are. */
  complete: boolean;
}

export interface SampleOptions {
  /** The index to read, and for one partition key's items, a key condition. No filter. */
  input?: ReadInput;
  /** Of the table, if it is known. */
  size?: SizeEstimate;
  unitsPerSecond?: number;
}

/** The read units that a sample may take. */
export function sampleUnits(unitsPerSecond = Infinity): number {
  return Math.min(MAX_UNITS, unitsPerSecond * BUDGET_SECONDS);
}

/** Reads whole items from all over the key space, until there are no more or it has had its share. */
export async function readSample(
  channel: Channel,
  { input = {}, size, unitsPerSecond }: SampleOptions,
): Promise<Sample> {
  const items: Item[] = [];
  let units = sampleUnits(unitsPerSecond);
  let bytes = 0;
  const affordable = (bytesPerItem: number): number =>
    Math.min(MAX_ITEMS - items.length, (units * UNIT_BYTES) / bytesPerItem);

  let wanted = size ? affordable(size.bytesPerItem) : FIRST_PAGE_ITEMS;
  const fitsOnePage = size?.exact && size.items < wanted;
  const TotalSegments = Math.floor(Math.max(SEGMENTS.least, Math.min(SEGMENTS.most, units, wanted)));
  let open: ReadInput[] =
    input.KeyConditionExpression || fitsOnePage
      ? [input]
      : Array.from({ length: TotalSegments }, (_, Segment) => ({ ...input, Segment, TotalSegments }));

  do {
    const Limit = Math.max(1, Math.floor(wanted / open.length));
    const pages = await Promise.all(open.map((part) => readPage(channel, { ...part, Limit }, 1)));
    for (const { Items = [] } of pages) {
      const pageBytes = Items.reduce((sum, item) => sum + itemSize(item), 0);
      items.push(...Items);
      bytes += pageBytes;
      units -= Math.max(1, Math.ceil(pageBytes / READ_UNIT_BYTES)) / 2;
    }
    open = open.flatMap((part, n) => {
      const ExclusiveStartKey = pages[n]!.LastEvaluatedKey;
      return ExclusiveStartKey ? [{ ...part, ExclusiveStartKey }] : [];
    });
    wanted = Math.min(affordable(bytes / items.length), GROWTH * items.length);
  } while (open.length > 0 && wanted >= open.length && units >= open.length / 2);
  return { items, complete: open.length === 0 };
}
