import { isSelected } from '../../expressions/evaluate/uncomputable';
import { type Condition, allOf, testOf } from '../../expressions/syntax/condition';
import type { Context } from '../../flow/context';
import type { Sink } from '../../flow/pass';
import type { Item } from '../../items/item';
import { JobError } from '../../job/errors';
import { rereadingSkips, stillMatches } from './recheck';
import { tableSink } from './table';

/** A table that is not empty after this many passes is being refilled. */
const MAX_PASSES = 5;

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

/** Deletes in pass after pass, until one finds nothing. */
export function deletesUntilEmpty(job: Context): Sink<Item> {
  return {
    ...deletes(job),
    end({ counts: { scanned, rejected }, number }) {
      if (scanned === 0) return { result: { verified: true, passes: number } };
      if (number % MAX_PASSES !== 0 && rejected === 0) return { again: true };
      const { name } = job.plan.table;
      const failure =
        rejected > 0
          ? new JobError(
              'VerificationFailed',
              `Table "${name}" is not empty: it refuses to delete ${rejected} items. Fix that, and resume.`,
            )
          : new JobError(
              'TableRefilled',
              `Table "${name}" keeps being refilled: pass ${number} still found ${scanned} items. Stop its writers, and resume.`,
            );
      return { again: true, failure };
    },
  };
}
