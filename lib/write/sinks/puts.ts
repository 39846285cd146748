import { testOf } from '../../expressions/syntax/condition';
import type { Context } from '../../flow/context';
import type { Sink } from '../../flow/pass';
import type { Item } from '../../items/item';
import type { TableRole } from '../../job/record';
import { mayMerge } from '../../transform/migration';
import type { WhenCounted } from '../changes/rule';
import { merges } from './merges';
import { tableSink } from './table';

/** Puts items into one of the job's tables. With `ifExists: "skip"`, those that are there stay. */
export function puts(job: Context, role: TableRole): Sink<Item> {
  const counted = whenToCountSharedKeys(job);
  if (job.request.ifExists === 'merge') return merges(job, role, counted);
  const skips = job.request.ifExists === 'skip';
  const condition = skips ? testOf('attribute_not_exists', job.plan[role]!.keys[0]!.name) : undefined;
  return tableSink<Item>(job, {
    role,
    keyOf: (item) => item,
    decide: (item, current) => (skips && current ? 'skipped' : { key: item, before: current, after: item }),
    values: { from: 'elsewhere' },
    writes: {
      how: 'without reading',
      decide: (item) => ({ key: item, after: item, condition }),
      knowsBefore: false,
    },
    sharedKeys: { policy: skips ? 'first wins' : 'last wins', counted },
    repeatable: !skips,
    mainFigure: 'wouldWrite',
  });
}

function whenToCountSharedKeys(job: Context): WhenCounted {
  // By now an import has read its rows, and knows whether any key repeats.
  if (job.result?.replacedRows ?? job.result?.combinedRows) return 'always';
  if (!mayMerge(job)) return 'never';
  // A live migration finds shared keys when it compares the tables.
  return job.request.follow ? 'in a dry run' : 'always';
}
