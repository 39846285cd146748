import { applyUpdate } from '../../expressions/evaluate';
import { isSelected } from '../../expressions/evaluate/uncomputable';
import { type Condition, allOf, testOf } from '../../expressions/syntax/condition';
import { readsOf, setAction } from '../../expressions/syntax/update';
import type { Context } from '../../flow/context';
import type { Sink } from '../../flow/pass';
import { type Item, sameItem } from '../../items/item';
import { InvalidValue } from '../../items/typed-json';
import type { RequestOf } from '../../job/request';
import { whereOf } from '../../read/options';
import { actionsOf } from '../../transform/revision';
import { explainingSkips } from '../../write/marker/marked-writes';
import { isStamped, refuseData, refuseNewStamp, stampOf } from '../../write/marker/stamps';
import { rereadingSkips, stillMatches } from '../../write/sinks/recheck';
import { tableSink } from '../../write/sinks/table';

/** Applies the request's update to each item that still matches, and stamps its marker in the same write. */
export function updates(job: Context<RequestOf<'update'>>): Sink<Item> {
  const { marker, undoable } = job.request;
  const { table } = job.plan;
  const where = whereOf(job);
  const stamp = { S: job.id };
  const update = [...actionsOf(job), ...(marker ? [setAction(marker, stamp)] : [])];
  const names = [
    ...new Set(update.flatMap((action) => [action.target, ...readsOf(action)]).map((path) => path[0])),
  ];
  // Without this, updating an item that was deleted meanwhile would create it again.
  const exists = testOf('attribute_exists', table.keys[0]!.name);

  // Writes that share a condition share one object, so that it is rendered only once.
  const conditions = new Map<string | undefined, Condition>();
  const conditionFor = (item: Item): Condition | undefined => {
    const seen = stampOf(job, item);
    if (!conditions.has(seen))
      conditions.set(seen, allOf(exists, where, marker ? hasNoNewStamp(marker, seen) : undefined));
    return stillMatches(conditions.get(seen), item, table.keys);
  };

  /** An update that needs no marker changes nothing the second time. */
  const isUpdated = (item: Item): boolean => {
    try {
      return sameItem(applyUpdate(update, item), item);
    } catch (error) {
      if (error instanceof InvalidValue) return false;
      throw error;
    }
  };

  const sink = tableSink<Item>(job, {
    role: 'table',
    keyOf: (item) => item,
    decide(key, current) {
      // A worker that crashed updated it, and never counted it.
      if (current && isStamped(job, current)) return 'written';
      if (!current || !isSelected(where, current, table)) return 'skipped';
      refuseNewStamp(job, key, current);
      refuseData(job, current);
      const condition = stillMatches(where, current, table.keys);
      return { key, before: current, after: applyUpdate(update, current), update, names, condition };
    },
    values: { from: 'this table', attributes: marker ? [marker] : [] },
    writes: {
      how: 'without reading',
      decide(item) {
        refuseData(job, item);
        return isStamped(job, item) ? 'written' : { key: item, update, condition: conditionFor(item) };
      },
      knowsBefore: false,
      isUpdated: (current) =>
        current !== undefined && (marker ? isStamped(job, current) : isUpdated(current)),
    },
    sharedKeys: { policy: 'impossible' },
    repeatable: false,
    mainFigure: 'wouldWrite',
  });
  // An undoable job reads each item first, and so knows why it skips one.
  return rereadingSkips(job, where, marker && !undoable ? explainingSkips(sink) : sink);
}

/** Fails once this job, or any other, has stamped an item in which the scan saw the stamp `seen`, or none. */
function hasNoNewStamp(marker: string, seen: string | undefined): Condition {
  const unstamped = testOf('attribute_not_exists', marker);
  return seen ? { join: 'OR', parts: [unstamped, testOf('=', marker, { S: seen })] } : unstamped;
}
