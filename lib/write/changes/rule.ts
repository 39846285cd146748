/** The one contract for changing a table. Writers, dry runs, journals and counts are all built on it. */
import type { Item } from '../../items/item';
import type { TableRole } from '../../job/record';
import type { KeyDecision } from './change';

/** One way of changing a table. Its functions throw `InvalidValue` for a value that the table would refuse, or a `Rejection`. */
export interface Rule<Value> {
  /** Which of the job's tables it changes. */
  role: TableRole;
  /** An item with the value's key. */
  keyOf(value: Value): Item;
  /** What to do, given the item that the table holds now. A dry run records these same decisions. */
  decide(value: Value, current: Item | undefined): KeyDecision | Promise<KeyDecision>;
  values: ValueSource;
  writes: WriteMethod<Value>;
  sharedKeys: SharedKeys<Value>;
  /** Whether writing a value again gives the same outcome, so that a crash costs no count. */
  repeatable: boolean;
  /** The figure that its dry run reports even if it is zero. */
  mainFigure: 'wouldWrite' | 'wouldDelete';
}

export type ValueSource =
  /** Such as another table, a file or a journal. A dry run must look up what the table holds. */
  | { from: 'elsewhere' }
  /** `keyOf` gives the scanned item itself. `attributes` are those that a write needs of it, besides the keys. */
  | { from: 'this table'; attributes: string[] | 'all' };

export type WriteMethod<Value> =
  /** Reads each item, decides, and writes on condition that the item is still as it was read. */
  | { how: 'after reading' }
  /** The same, but the first try takes the scanned item for the current one. Only a conflict costs a read. */
  | { how: 'trusting the scan' }
  | WithoutReading<Value>;

/** The cheapest way. Whatever matters about the current item is in the change's condition. */
export interface WithoutReading<Value> {
  how: 'without reading';
  /** Takes the place of the rule's `decide`, and must have the same effect. */
  decide(value: Value): KeyDecision;
  /** Whether its changes have a `before` that a journal can keep. If not, an undoable job writes after reading. */
  knowsBefore: boolean;
  /** For updates, whose result is not known: whether an item shows that an unanswered one was applied. */
  isUpdated?(current: Item | undefined): boolean;
}

/** What happens where several values want one key. */
export type SharedKeys<Value> =
  | { policy: 'impossible' }
  | { policy: 'first wins' | 'last wins'; counted: WhenCounted }
  | { policy: 'merged'; counted: WhenCounted; merge(values: Value[]): Value }
  /** For moves. In a real run the later ones find the key taken, so only a dry run needs to count them. */
  | { policy: 'rejected'; wantedKey(value: Value): Item };

/** Counting the values that share a key takes a log of all keys, so a rule asks for it only where needed. */
export type WhenCounted = 'never' | 'in a dry run' | 'always';

/** Whether, of the values with one key, the last is written, alone or with the others merged into it. */
export function lastWins<Value>({ policy }: SharedKeys<Value>): boolean {
  return policy === 'last wins' || policy === 'merged';
}

export function whenCounted<Value>(sharedKeys: SharedKeys<Value>): WhenCounted {
  if (sharedKeys.policy === 'impossible') return 'never';
  return sharedKeys.policy === 'rejected' ? 'in a dry run' : sharedKeys.counted;
}

/** An item with the key at which the value is to end up. */
export function wantedKeyOf<Value>(rule: Rule<Value>, value: Value): Item {
  return rule.sharedKeys.policy === 'rejected' ? rule.sharedKeys.wantedKey(value) : rule.keyOf(value);
}
