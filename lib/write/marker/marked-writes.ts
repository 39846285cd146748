/** Makes the counts of an update with a marker true, where others have stamped its items. */
import { getBatches } from '../../dynamodb/calls/batch-get';
import { matches } from '../../expressions/evaluate';
import type { Slice } from '../../flow/context';
import type { Sink } from '../../flow/pass';
import { type Item, keyId } from '../../items/item';
import { whereOf } from '../../read/options';
import { wrapWrites } from '../sinks/wrap-writes';
import { isStamped, markerStateOf, refuseNewStamp } from './stamps';

/** An item that already has the job's stamp is skipped, unless a crashed worker wrote it and never counted it. */
export function skippingStamped(sink: Sink<Item>): Sink<Item> {
  return wrapWrites(sink, async (slice, writer) => {
    if (await mayLackCounts(slice)) return (items, report) => writer.write(items, report);
    return (items, report) => {
      const indexes: number[] = [];
      for (const [index, item] of items.entries()) {
        if (isStamped(slice, item)) report(index, 'skipped');
        else indexes.push(index);
      }
      const unstamped = indexes.map((index) => items[index]!);
      return writer.write(unstamped, (at, outcome) => report(indexes[at]!, outcome));
    };
  });
}

/** Whether an earlier worker of this segment crashed, and so may have written items that no checkpoint counts. */
async function mayLackCounts(slice: Slice): Promise<boolean> {
  // The stamps may also be from the run elsewhere. Skipping them keeps the count a true lower bound.
  if (markerStateOf(slice).ranElsewhere) return false;
  const { id: jobId, passNumber, index } = slice;
  return (await slice.store.getSegment({ jobId, passNumber, index }))?.uncounted !== undefined;
}

/** A write that is sent without a read does not say why its condition failed. So each skipped item is read, and the job stops if another has just stamped it. */
export function explainingSkips(sink: Sink<Item>): Sink<Item> {
  return wrapWrites(sink, async (slice, writer) => async (items, report) => {
    const skipped: number[] = [];
    await writer.write(items, (index, outcome) =>
      outcome === 'skipped' ? skipped.push(index) : report(index, outcome),
    );
    if (skipped.length === 0) return;

    const { keys } = slice.plan.table;
    const where = whereOf(slice);
    const wanted = skipped.map((index) => items[index]!);
    const found = await getBatches(slice.channel('table', 'read'), keys, wanted, true);
    for (const index of skipped) {
      const current = found.get(keyId(items[index]!, keys));
      if (current && (!where || matches(where, current))) refuseNewStamp(slice, items[index]!, current);
      report(index, 'skipped');
    }
  });
}
