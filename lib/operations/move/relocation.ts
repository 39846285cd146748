/** From an item to what it becomes under its new key. */
import { Uncomputable, verdictOf } from '../../expressions/evaluate/match';
import type { Context } from '../../flow/context';
import { type Item, attribute, describeKey, keyId, sameItem } from '../../items/item';
import { JobError, Rejection } from '../../job/errors';
import { whereOf } from '../../read/options';
import { migration } from '../../transform/migration';
import { transformOptions } from '../../transform/options';
import { holdsData } from '../../write/marker/stamps';

/** Gives nothing for an item that stays. Throws a `Rejection` for one that cannot move. */
export type Relocate = (item: Item) => Promise<Item | undefined>;

export async function relocation(job: Context): Promise<Relocate> {
  const { marker } = job.request;
  const { keys } = job.plan.table;
  const where = whereOf(job);
  const migrate = await migration(job, transformOptions(job));
  const named = (item: Item): string => `the item ${describeKey(item, keys)}`;

  const resultOf = async (item: Item): Promise<Item | undefined> => {
    const results = await migrate(item);
    if (results.length <= 1) return results[0];
    throw new Rejection(
      'TransformFailed',
      `The transform made ${results.length} items of ${named(item)}, but a move takes one.`,
    );
  };

  const filterWouldFail = (item: Item, { why }: Uncomputable): JobError =>
    new JobError(
      'UnsafeUpdate',
      `The scan could meet ${named(item)} again after its move, and would reject it, since "where" then cannot be computed: ${why}. Add a test to "where" that moved items fail, such as attribute_exists(…) AND (…).`,
    );

  /** The scan may meet the moved item, and must then leave it alone. */
  const refuseRepeat = async (item: Item, moved: Item): Promise<void> => {
    let hazard: string;
    try {
      const again = await resultOf(moved);
      if (!again || keyId(again, keys) === keyId(moved, keys)) return;
      hazard = `move it on to ${describeKey(again, keys)}`;
    } catch (error) {
      if (!(error instanceof Rejection)) throw error;
      hazard = 'reject it, since the transform fails on its own result';
    }
    throw new JobError(
      'UnsafeUpdate',
      `The move is not safe to repeat: ${named(item)} would move to ${describeKey(moved, keys)}, where the scan could meet it again and ${hazard}. Give a "where" that moved items do not match, or set "marker" to a spare attribute, which is stamped with the job id.`,
    );
  };

  return async (item) => {
    if (marker && attribute(item, marker)?.S === job.id) return undefined;
    const moved = await resultOf(item);
    if (!moved) return undefined;
    if (keyId(moved, keys) === keyId(item, keys)) {
      if (!sameItem(moved, item))
        job.warn(
          'The transform changes some items but not their keys. A move skips those; "update" changes items in place.',
        );
      return undefined;
    }
    const verdict = where ? verdictOf(where, moved) : true;
    if (verdict instanceof Uncomputable) throw filterWouldFail(item, verdict);
    if (!marker) {
      if (verdict) await refuseRepeat(item, moved);
      return moved;
    }
    if (holdsData(moved, marker))
      throw new Rejection(
        'ItemRejected',
        `The job's id would overwrite data in the marker "${marker}" of ${named(item)}.`,
      );
    return { ...moved, [marker]: { S: job.id } };
  };
}
