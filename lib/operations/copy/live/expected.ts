import { isSelected } from '../../../expressions/evaluate/uncomputable';
import type { Context } from '../../../flow/context';
import type { Item } from '../../../items/item';
import { Rejection } from '../../../job/errors';
import { whereOf } from '../../../read/options';
import { migration } from '../../../transform/migration';
import { transformOptions } from '../../../transform/options';

export type Mapping = (item?: Item) => Promise<Item[]>;

/** What the filter and the transform make of a version of a source's item. It may be rejected. */
export async function wantedItems(job: Context): Promise<Mapping> {
  const where = whereOf(job);
  const migrate = await migration(job, transformOptions(job));
  return async (item) => (item && isSelected(where, item, job.plan.table) ? migrate(item) : []);
}

/** What the target holds for that version. One that is rejected leaves nothing there. */
export async function expectedItems(job: Context): Promise<Mapping> {
  const wanted = await wantedItems(job);
  return (item) => wanted(item).catch(orNothing);
}

export function orNothing(error: unknown): Item[] {
  if (error instanceof Rejection) return [];
  throw error;
}
