/** The undo of a move: each item goes back in one transaction, if it is as the job left it. */
import { getBatches } from '../../dynamodb/calls/batch-get';
import { whyTaken } from '../../dynamodb/calls/transactions';
import type { Context } from '../../flow/context';
import type { Sink, Transform } from '../../flow/pass';
import { type Item, keyId, sameItem } from '../../items/item';
import { InvalidValue } from '../../items/typed-json';
import type { AnyRequest } from '../../job/request';
import { matchesImage } from '../../write/changes/change';
import { holdsData } from '../../write/marker/stamps';
import { type Destination, withOccupants } from '../../write/sinks/destinations';
import type { History } from './read-journal';
import { type TakeBackState, takeBack } from './take-back';

export interface MoveBack extends Destination {
  /** The key that the job gave it. */
  from: Item;
  /** The digest of the item that the job put there. */
  digest?: string;
}

async function readItem(job: Context, key: Item): Promise<Item | undefined> {
  const { keys } = job.plan.table;
  return (await getBatches(job.channel('table', 'read'), keys, [key], true)).get(keyId(key, keys));
}

/** Whether an item is as the job left it. Its marker may have been removed, or stamped over. */
function isAsMoved(job: Context, item: Item | undefined, digest?: string): boolean {
  const { marker } = job.state as TakeBackState;
  if (!item || !marker || holdsData(item, marker)) return matchesImage(item, { digest });
  return matchesImage({ ...item, [marker]: { S: job.request.job! } }, { digest });
}

/** After a crash, a key's history may hold moves that were never made. The table shows which were. */
export const madeMoves: Transform<History, MoveBack> = async (slice) => async (history) => {
  const all = history.map(({ before, after, movedTo }) => ({ from: movedTo!, to: before!, digest: after }));
  if (all.length === 1) return all;
  const made = [];
  for (const move of all)
    if (isAsMoved(slice, await readItem(slice, move.from), move.digest)) made.push(move);
  return made.length > 0 ? made : all.slice(0, 1);
};

export function movesBack(job: Context<AnyRequest, TakeBackState>): Sink<MoveBack> {
  return withOccupants(
    takeBack<MoveBack>(job, {
      keyOf: ({ from }) => from,
      oldKeyOf: ({ to }) => to,
      async decide({ from, to, digest, occupant }, current) {
        const isBack = (item?: Item): boolean => item !== undefined && sameItem(item, to);
        if (isBack(occupant)) return 'skipped';
        // An earlier worker's request may have landed since the look at the old key.
        if (!isAsMoved(job, current, digest))
          return isBack(await readItem(job, to)) ? 'skipped' : 'changed since';
        // Not `changed since`: what is there may be the job's own work, which is about to move back too.
        if (occupant) throw new InvalidValue(whyTaken(to, job.plan.table.keys));
        return { key: from, before: current, after: to, isMove: true };
      },
    }),
  );
}
