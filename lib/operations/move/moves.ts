import { whyTaken } from '../../dynamodb/calls/transactions';
import { isSelected } from '../../expressions/evaluate/uncomputable';
import type { Context } from '../../flow/context';
import type { Sink, Transform } from '../../flow/pass';
import { type Item, keyId, sameItem } from '../../items/item';
import { InvalidValue } from '../../items/typed-json';
import { whereOf } from '../../read/options';
import { refuseNewStamp } from '../../write/marker/stamps';
import { type Destination, withOccupants } from '../../write/sinks/destinations';
import { stillMatches } from '../../write/sinks/recheck';
import { tableSink } from '../../write/sinks/table';
import { type Relocate, relocation } from './relocation';

export interface Move extends Destination {
  /** The item as the scan saw it. */
  from: Item;
  /** Works out `to` anew, if the item has changed since the scan. */
  relocate: Relocate;
}

/** Works out where each item is to go. One that stays is dropped here, and so costs no more than its scan. */
export const proposedMoves: Transform<Item, Move> = async (slice) => {
  const relocate = await relocation(slice);
  return async (from) => {
    const to = await relocate(from);
    return to ? [{ from, to, relocate }] : [];
  };
};

/** Moves each item that is still there, and still matches. */
export function moves(job: Context): Sink<Move> {
  const { keys } = job.plan.table;
  const where = whereOf(job);
  return withOccupants(
    tableSink<Move>(job, {
      role: 'table',
      keyOf: ({ from }) => from,
      async decide({ from, to, occupant, relocate }, current) {
        if (!current || !isSelected(where, current, job.plan.table)) return 'skipped';
        refuseNewStamp(job, from, current);
        const after = sameItem(current, from) ? to : await relocate(current);
        if (!after) return 'skipped';
        if (occupant && keyId(occupant, keys) === keyId(after, keys))
          throw new InvalidValue(whyTaken(after, keys));
        return {
          key: from,
          before: current,
          after,
          condition: stillMatches(where, current, keys),
          isMove: true,
        };
      },
      values: { from: 'this table', attributes: [] },
      writes: { how: 'after reading' },
      sharedKeys: { policy: 'rejected', wantedKey: ({ to }) => to },
      repeatable: false,
      mainFigure: 'wouldWrite',
    }),
  );
}
