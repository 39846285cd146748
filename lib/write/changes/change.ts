/** The one contract for changing a table. Dry runs, journals and counts are all built on it. */
import type { ConditionalWrite } from '../../dynamodb/calls/conditional-write';
import type { Path } from '../../expressions/terms/operand';
import type { Image, Outcome } from '../../flow/pass';
import { digestOf } from '../../items/digest';
import { type Item, canonical, pick } from '../../items/item';
import type { TableRole } from '../../job/record';

/** What happens to one key. With no `after` and no `update`, its item is deleted. */
export interface Change extends ConditionalWrite {
  before?: Item;
  /** The only top-level attributes that it reads or changes, if it does not replace the whole item. */
  names?: string[];
  /** The top-level attributes that the request writes, where `update` leaves out those that are right already. */
  asked?: string[];
  /** `after` has another key, and takes the place of the item in one transaction. */
  isMove?: boolean;
  /** What must still be as in `before`, if that is not `names`, or else the whole item. */
  guarded?: Path[];
}

/** A change, or why none is needed. `changed since` is a skip that an undo reports. */
export type Decision = Change | 'written' | 'skipped' | 'changed since';

/** One way of changing a table. Its functions throw `InvalidValue` for a value that the table would refuse, or a `Rejection`. */
export interface Rule<Value> {
  role: TableRole;
  /** An item with the value's key. */
  keyOf(value: Value): Item;
  /** What to do, given the item that the table holds now. */
  decide(value: Value, current: Item | undefined): Decision | Promise<Decision>;
  /** The same without a look at the table: whatever matters is in the change's condition. */
  blind?(value: Value): Decision;
  /** Whether `blind` knows the item before, so that it can serve an undoable job. */
  knowsBefore?: boolean;
  /** Whether an item shows a blind change whose `after` is not known. */
  shows?(current: Item | undefined): boolean;
  /** Which of several values with one key counts. Absent if keys do not repeat. */
  wins?: 'first' | 'last';
  /** Makes one value of several with one key, where the last does not simply replace the others. */
  combine?(values: Value[]): Value;
  /** Set if several values may want one key, and the job is to count those: an item with the key that this one wants. */
  contestedKey?(value: Value): Item;
  /** If the values are the table's own items: the attributes that `blind` needs of them, besides the keys. */
  inPlace?: string[];
  /** Whether the first try takes the value for the item that the table holds. Only a conflict then costs a read. */
  trustsSource?: boolean;
  /** The figure that its dry run always reports. */
  forecasts: 'wouldWrite' | 'wouldDelete';
  repeatable?: boolean;
}

/** What a write would do to the item that the table holds. `collided` is a write that another with its key replaces. */
export type Effect = 'added' | 'changed' | 'unchanged' | 'collided';

/** Told what became of the value at `index`. Only a dry run knows the effect of each write. */
export type Report = (index: number, outcome: Outcome, effect?: Effect) => void;

/** A value on its way, and who is told what became of it. */
export interface Pending<Value> {
  value: Value;
  report(outcome: Outcome | 'changed since', effect?: Effect): void;
}

export function outcomeOf({ after, update }: Change): 'written' | 'deleted' {
  return after || update ? 'written' : 'deleted';
}

export function imageOf(item: Item | undefined, names?: string[]): Image {
  return { digest: item && digestOf(canonical({ M: names ? pick(item, names) : item })), names };
}

export function shows(item: Item | undefined, { digest, names }: Image): boolean {
  return imageOf(item, names).digest === digest;
}
