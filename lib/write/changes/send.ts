/** Sends changes to the table, by whichever call suits them. */
import { writeBatches } from '../../dynamodb/calls/batch-write';
import { writeEach } from '../../dynamodb/calls/conditional-write';
import { moveEach } from '../../dynamodb/calls/transactions';
import type { Slice } from '../../flow/context';
import type { UnconfirmedWrite } from '../../flow/pass';
import { type Item, keyOf } from '../../items/item';
import { toTypedJson } from '../../items/typed-json';
import type { Rejection } from '../../job/errors';
import { type Change, fitsInBatch, imageOf, matchesImage, outcomeOf } from './change';
import type { Rule } from './rule';

/**
 * A change that has had no answer so far is reported as such, and may get another reply later.
 * `old` is the item that an applied change replaced, where known.
 */
export type OnReply = (
  change: Change,
  reply: 'applied' | 'condition failed' | Rejection | UnconfirmedWrite,
  old?: Item,
) => void;

/** Resolves once each change has its last reply. Their keys must differ. */
export type Send = (
  changes: Change[],
  onReply: OnReply,
  onSending?: (change: Change) => void,
) => Promise<void>;

/** Whether the item that the table holds now shows that an unanswered write was applied. */
export function hasLanded<Value>(
  { writes }: Rule<Value>,
  { image }: UnconfirmedWrite,
  current: Item | undefined,
): boolean {
  if (image) return matchesImage(current, image);
  // Only an update that was sent without a read has no image.
  return writes.how === 'without reading' && writes.isUpdated?.(current) === true;
}

/** Sends updates and changes with a condition one by one, and others in batches. */
export function sender<Value>(slice: Slice, rule: Rule<Value>, wantsOld: boolean): Send {
  const { keys } = slice.plan[rule.role]!;
  const unconfirmedWriteOf = (change: Change): UnconfirmedWrite => {
    const key = toTypedJson(keyOf(change.key, keys));
    const ifLanded = outcomeOf(change);
    if (change.isMove) return { key, ifLanded, movedTo: toTypedJson(keyOf(change.after!, keys)) };
    const isResultKnown = !change.update || change.after !== undefined;
    return { key, ifLanded, image: isResultKnown ? imageOf(change.after, change.names) : undefined };
  };

  return (changes, onReply, onSending) => {
    const channel = slice.channel(rule.role, 'write');
    if (!changes.every(fitsInBatch)) {
      const sendEach = changes[0]!.isMove ? moveEach : writeEach;
      return sendEach(channel, keys, changes, {
        answered: (change, applied, old) => onReply(change, applied ? 'applied' : 'condition failed', old),
        rejected: onReply,
        unanswered: (change) => onReply(change, unconfirmedWriteOf(change)),
        landed: (change, current) => hasLanded(rule, unconfirmedWriteOf(change), current),
        sending: onSending,
        wantsOld,
      });
    }
    const writes = changes.map((change) =>
      change.after ? { change, put: change.after } : { change, delete: keyOf(change.key, keys) },
    );
    return writeBatches(channel, keys, writes, ({ change }) => onReply(change, 'applied'), {
      rejected: ({ change }, rejection) => onReply(change, rejection),
      sending: ({ change }) => onSending?.(change),
      unanswered: ({ change }) => onReply(change, unconfirmedWriteOf(change)),
    });
  };
}
