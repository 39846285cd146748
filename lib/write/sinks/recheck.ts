/** How a write makes sure that its item still matches a filter that DynamoDB cannot evaluate. */
import { getBatches } from '../../dynamodb/calls/batch-get';
import { itemRejected } from '../../dynamodb/calls/refusal';
import { matches, valueAt } from '../../expressions/evaluate';
import { filterRejection } from '../../expressions/evaluate/uncomputable';
import { type Condition, allOf } from '../../expressions/syntax/condition';
import { computes, pathsRead, splitComputed } from '../../expressions/syntax/split';
import type { Context } from '../../flow/context';
import type { Sink } from '../../flow/pass';
import { type Item, canonical, keyId } from '../../items/item';
import type { KeyAttribute } from '../../job/table';
import { unchanged } from '../changes/unchanged';
import { wrapWrites } from './wrap-writes';

const MAX_TRIES = 8;
/** Some emulators cannot compare maps and lists. Up to this length, all their members fit into a condition. */
const MAX_SPELLED_OUT = 400;

/**
 * The condition that an item which matched `where` still does. It holds the parts of the filter that DynamoDB
 * can evaluate. For the computed parts, it demands that the attributes which they read are unchanged.
 */
export function stillMatches(
  where: Condition | undefined,
  item: Item,
  keys: KeyAttribute[],
): Condition | undefined {
  if (!where || !computes(where)) return where;
  const { native, computed } = splitComputed(where);
  const guarded = pathsRead(computed);
  const nested = guarded.map((path) => valueAt(item, path)).filter((value) => value?.L ?? value?.M);
  const byMember = nested.map((value) => canonical(value)).join('').length <= MAX_SPELLED_OUT;
  return allOf(...native, unchanged({ key: item, before: item, guarded }, keys, [], byMember));
}

/** That condition also fails for an item that has changed but still matches. So each skipped item is read and tried again. */
export function rereadingSkips(job: Context, where: Condition | undefined, sink: Sink<Item>): Sink<Item> {
  // An undoable job reads each item again by itself.
  if (!where || !computes(where) || job.request.undoable) return sink;
  const { table } = job.plan;

  return wrapWrites(sink, async (slice, writer) => async (items, report) => {
    let due = items.map((item, index) => ({ item, index }));
    for (let tries = 0; due.length > 0 && tries < MAX_TRIES; tries++) {
      const sent = due;
      const skipped: typeof due = [];
      await writer.write(
        sent.map(({ item }) => item),
        (at, outcome) => (outcome === 'skipped' ? skipped.push(sent[at]!) : report(sent[at]!.index, outcome)),
      );

      const wanted = skipped.map(({ item }) => item);
      const found = await getBatches(slice.channel('table', 'read'), table.keys, wanted, true);
      due = [];
      for (const { item, index } of skipped) {
        const current = found.get(keyId(item, table.keys));
        if (current && matches(where, current)) due.push({ item: current, index });
        else report(index, (current && filterRejection(where, current, table)) ?? 'skipped');
      }
    }
    const why = `it was changed ${MAX_TRIES} times between a read and a write`;
    for (const { item, index } of due)
      report(index, itemRejected(item, table.keys, `table "${table.name}"`, why));
  });
}
