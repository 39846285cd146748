import { isSelected } from '../../expressions/evaluate/uncomputable';
import { type Condition, allOf, testOf } from '../../expressions/syntax/condition';
import type { Context } from '../../flow/context';
import type { Sink } from '../../flow/pass';
import type { Item } from '../../items/item';
import { rereadingSkips, stillMatches } from './recheck';
import { tableSink } from './table';

/** Deletes items: in batches, or with `recheck`, each only if it still matches. */
export function deletes(job: Context, recheck?: Condition): Sink<Item> {
  const { table } = job.plan;
  const exists = testOf('attribute_exists', table.keys[0]!.name);
  const existsAndMatches = recheck && allOf(exists, recheck);
  const conditionFor = (item: Item): Condition | undefined =>
    stillMatches(existsAndMatches, item, table.keys);
  const sink = tableSink<Item>(job, {
    role: 'table',
    keyOf: (item) => item,
    decide: (key, current) =>
      current && isSelected(recheck, current, table)
        ? { key, before: current, condition: stillMatches(recheck, current, table.keys) }
        : 'skipped',
    values: { from: 'this table', attributes: [] },
    writes: {
      how: 'without reading',
      decide: (item) => ({ key: item, before: item, condition: conditionFor(item) }),
      knowsBefore: !recheck,
    },
    sharedKeys: { policy: 'impossible' },
    repeatable: false,
    mainFigure: 'wouldDelete',
  });
  return rereadingSkips(job, recheck, sink);
}
