/** From an item of the source table to the items that the target should hold. */
import type { Context } from '../flow/context';
import { noteTransformed } from '../flow/examples';
import type { Transform } from '../flow/pass';
import { fitProblem, sizeProblem } from '../items/fit';
import { type Item, describeKey } from '../items/item';
import { InvalidValue } from '../items/typed-json';
import { Rejection } from '../job/errors';
import { type TableInfo, describeKeys } from '../job/table';
import { type TransformOptions, transformOptions } from './options';
import { touchesKeys } from './step-attributes';
import { compileTransform } from './steps';

/** With `strict`, the function also rejects every item that the target would refuse. Otherwise the write finds that out. */
export async function migration(
  job: Context,
  options: TransformOptions,
  { strict = true } = {},
): Promise<(item: Item) => Promise<Item[]>> {
  const { table } = job.plan;
  const { steps, target } = options;
  const transform = steps && (await compileTransform(job, options));
  const named = (item: Item): string => `the item ${describeKey(item, table.keys)}`;
  const rejectUnlessItFits = (item: Item, result: Item): void => {
    const problem = fitProblem(result, target);
    if (problem) {
      throw new Rejection(
        'KeyMismatch',
        `Table "${target.name}" has key ${describeKeys(target.keys)}, and cannot hold ${named(item)} of "${table.name}": ${problem}.`,
      );
    }
    const excess = strict && sizeProblem(result);
    if (excess)
      throw new Rejection(
        'ItemRejected',
        `Table "${target.name}" cannot hold what becomes of ${named(item)}: ${excess}.`,
      );
  };
  return async (item) => {
    try {
      const items = transform ? await transform(item) : [item];
      if (transform || strict) for (const result of items) rejectUnlessItFits(item, result);
      return items;
    } catch (error) {
      if (!(error instanceof InvalidValue)) throw error;
      throw new Rejection('TransformFailed', `The transform failed on ${named(item)}: ${error.message}.`);
    }
  };
}

export function migrated({ strict = false } = {}): Transform<Item, Item> {
  return async (slice) => {
    const migrate = await migration(slice, transformOptions(slice), { strict });
    return async (item) => {
      const items = await migrate(item);
      noteTransformed(slice, item, items);
      return items;
    };
  };
}

/** Whether the schemas alone show that every item of `source` has the keys of `target`. */
export function fillsKeys(source: TableInfo, target: TableInfo): boolean {
  return target.keys.every((key) =>
    source.keys.some(({ name, type }) => name === key.name && type === key.type),
  );
}

/** Whether two items of the source could get one key in the target. */
export function mayMerge({ request, plan: { table, target } }: Pick<Context, 'request' | 'plan'>): boolean {
  return target !== undefined && (!fillsKeys(target, table) || touchesKeys(request.transform ?? [], target));
}
