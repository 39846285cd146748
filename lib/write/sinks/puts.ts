import { testOf } from '../../expressions/syntax/condition';
import type { Context } from '../../flow/context';
import type { Sink } from '../../flow/pass';
import type { Item } from '../../items/item';
import type { TableRole } from '../../job/record';
import { mayMerge } from '../../transform/migration';
import { merges } from './merges';
import { tableSink } from './table';

/** Puts items into one of the job's tables. With `ifExists: "skip"`, those that are there stay. */
export function puts(job: Context, role: TableRole): Sink<Item> {
  const contestedKey = mayRepeatKeys(job) ? (item: Item) => item : undefined;
  if (job.request.ifExists === 'merge') return merges(job, role, contestedKey);
  const skips = job.request.ifExists === 'skip';
  const condition = skips ? testOf('attribute_not_exists', job.plan[role]!.keys[0]!.name) : undefined;
  return tableSink<Item>(job, {
    role,
    keyOf: (item) => item,
    decide: (item, current) => (skips && current ? 'skipped' : { key: item, before: current, after: item }),
    blind: (item) => ({ key: item, after: item, condition }),
    wins: skips ? 'first' : 'last',
    contestedKey,
    forecasts: 'wouldWrite',
    repeatable: !skips,
  });
}

/** An import has counted its repeated keys by now. A live migration finds its own when it compares the tables. */
function mayRepeatKeys(job: Context): boolean {
  const { follow, dryRun } = job.request;
  if (job.result?.replacedRows ?? job.result?.combinedRows) return true;
  return mayMerge(job) && (!follow || dryRun === true);
}
