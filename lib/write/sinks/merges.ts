import { setAction } from '../../expressions/syntax/update';
import type { Context } from '../../flow/context';
import type { Sink } from '../../flow/pass';
import { mergeProblem } from '../../items/fit';
import type { Item } from '../../items/item';
import { InvalidValue } from '../../items/typed-json';
import type { TableRole } from '../../job/record';
import type { Change } from '../changes/change';
import type { WhenCounted } from '../changes/rule';
import { tableSink } from './table';

/** Sets each item's attributes on the item with its key, which keeps its others, or is created. */
export function merges(job: Context, role: TableRole, counted: WhenCounted): Sink<Item> {
  const { keys } = job.plan[role]!;
  const merged = (item: Item): Change => {
    const problem = mergeProblem(item);
    if (problem) throw new InvalidValue(problem);
    const given = Object.entries(item).filter(([name]) => !keys.some((key) => key.name === name));
    const update = given.map(([name, value]) => setAction(name, value));
    return { key: item, after: item, update, names: given.map(([name]) => name) };
  };
  return tableSink<Item>(job, {
    role,
    keyOf: (item) => item,
    decide(item, current) {
      const change = merged(item);
      return current
        ? { ...change, before: current, after: { ...current, ...item } }
        : { key: item, after: item };
    },
    values: { from: 'elsewhere' },
    writes: { how: 'without reading', decide: merged, knowsBefore: false },
    sharedKeys: {
      policy: 'merged',
      counted,
      merge: (items) => Object.fromEntries(items.flatMap((item) => Object.entries(item))),
    },
    repeatable: true,
    mainFigure: 'wouldWrite',
  });
}
