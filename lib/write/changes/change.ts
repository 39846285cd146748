/** What a rule decides to do with one key, and how the outcome is reported. */
import type { ConditionalWrite } from '../../dynamodb/calls/conditional-write';
import type { Path } from '../../expressions/terms/operand';
import type { Image, Outcome } from '../../flow/pass';
import { digestOf } from '../../items/digest';
import { type Item, canonical, pick } from '../../items/item';

/** What happens to one key. With no `after` and no `update`, its item is deleted. */
export interface Change extends ConditionalWrite {
  /** The item that it changes. Absent if there is none, or if the table was not read. */
  before?: Item;
  /** The only top-level attributes that it reads or changes, if it does not replace the whole item. */
  names?: string[];
  /** All top-level attributes that the job was asked to write. Set if `update` leaves out those that are right already. */
  asked?: string[];
  /** `after` has another key, and takes the place of the item in one transaction. */
  isMove?: boolean;
  /** The paths that must still be as in `before` when it is written. By default `names`, or with none, the whole item. */
  guarded?: Path[];
}

/**
 * A change, or why none is made. `written`: this job has made it already, but has not counted it.
 * `changed since`: someone else has changed the item, which counts as a skip and is named in the result.
 */
export type KeyDecision = Change | 'written' | 'skipped' | 'changed since';

/** What a write would do to the item that the table holds. `collided` is a write that another with its key replaces. */
export type Effect = 'added' | 'changed' | 'unchanged' | 'collided';

/** Told what became of the value at `index`. Only a dry run knows the effect of each write. */
export type Report = (index: number, outcome: Outcome, effect?: Effect) => void;

/** A value on its way, and who is told what became of it. */
export interface Pending<Value> {
  value: Value;
  report(outcome: Outcome | 'changed since', effect?: Effect): void;
}

/** Resolves once each value has been reported. */
export type Apply<Value> = (pending: Pending<Value>[]) => Promise<void>;

/** A batch takes only puts and deletes that have no condition. */
export function fitsInBatch({ condition, update }: Change): boolean {
  return !condition && !update;
}

export function outcomeOf({ after, update }: Change): 'written' | 'deleted' {
  return after || update ? 'written' : 'deleted';
}

export function imageOf(item: Item | undefined, names?: string[]): Image {
  return { digest: item && digestOf(canonical({ M: names ? pick(item, names) : item })), names };
}

export function matchesImage(item: Item | undefined, { digest, names }: Image): boolean {
  return imageOf(item, names).digest === digest;
}
