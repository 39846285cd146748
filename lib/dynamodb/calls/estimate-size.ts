import { READ_UNIT_BYTES } from '../../items/item';
import type { SizeEstimate, TableInfo } from '../../job/table';
import type { Channel } from '../pacing/channel';
import { type ReadInput, readPage } from './scan';

const PROBE_ITEMS = 128;
/** DynamoDB splits a scan no finer. */
const MAX_TOTAL_SEGMENTS = 1_000_000;
/**
 * Each is a scan's `Segment` and `TotalSegments`: the whole table, and then ever smaller slivers of its
 * key space. The slivers do not overlap, so one huge key misleads at most one probe.
 */
const PROBES = [
  [0, 1],
  [5, 16],
  [170, 256],
  [3800, 4096],
  [9000, 65_536],
  [500_000, MAX_TOTAL_SEGMENTS],
] as const;
/** With fewer items than this in a sliver, keys are too few and too uneven to scale up from. */
const TRUSTED_ITEMS = 8;
/** Where probes cannot tell, counting goes on for this many read units, or seconds of the table's capacity. */
const COUNTING = { units: 512, seconds: 10 };

/** Estimates the size of a table, or of an index, from a few small reads, since `ItemCount` may be hours old, or always zero. */
export async function estimateSize(
  channel: Channel,
  table: Pick<TableInfo, 'itemCount' | 'capacity'>,
  IndexName?: string,
): Promise<SizeEstimate> {
  let items = 0;
  let bytesPerItem = 0;
  let counted: SizeEstimate['counted'];
  /** Counts past the size of a probe, until the sliver ends or `COUNTING` is used up. */
  const countFurther = async (sliver: ReadInput): Promise<{ count: number; ended: boolean }> => {
    let units = Math.min(COUNTING.units, COUNTING.seconds * (table.capacity.read ?? Infinity));
    let count = 0;
    let ExclusiveStartKey: ReadInput['ExclusiveStartKey'];
    do {
      const Limit = Math.ceil((2 * READ_UNIT_BYTES * units) / bytesPerItem);
      const page = await readPage(
        channel,
        { ...sliver, IndexName, Select: 'COUNT', Limit, ExclusiveStartKey },
        1,
      );
      count += page.ScannedCount ?? 0;
      units -= page.ConsumedCapacity?.CapacityUnits || units;
      ExclusiveStartKey = page.LastEvaluatedKey;
    } while (ExclusiveStartKey && units > 0);
    return { count, ended: !ExclusiveStartKey };
  };

  for (const [Segment, TotalSegments] of PROBES) {
    const page = await readPage(
      channel,
      { IndexName, Select: 'COUNT', Limit: PROBE_ITEMS, Segment, TotalSegments },
      1,
    );
    let count = page.ScannedCount ?? 0;
    bytesPerItem ||= Math.ceil(
      (2 * READ_UNIT_BYTES * (page.ConsumedCapacity?.CapacityUnits || 0.5)) / Math.max(1, count),
    );
    if (!page.LastEvaluatedKey && TotalSegments === 1) return { items: count, bytesPerItem, exact: true };
    const isFinest = TotalSegments === MAX_TOTAL_SEGMENTS;
    if (page.LastEvaluatedKey && isFinest)
      count = Math.max(count, (await countFurther({ Segment, TotalSegments })).count);
    items = Math.max(items, count * TotalSegments);
    if (page.LastEvaluatedKey && !isFinest) continue;

    const agrees = table.itemCount > items / 2 && table.itemCount < items * 2;
    if (agrees) items = table.itemCount;
    else if (count < TRUSTED_ITEMS || table.itemCount > items) {
      // Slivers miss a huge key, so only a count to the table's end proves a higher `ItemCount` stale.
      const whole = await countFurther({});
      items = whole.ended ? whole.count : Math.max(items, whole.count, table.itemCount);
      if (items === whole.count) counted = whole.ended ? 'all' : 'first';
    }
    break;
  }
  return { items, bytesPerItem, exact: false, counted };
}
