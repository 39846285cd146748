import { writeBatches } from '../../dynamodb/calls/batch-write';
import { writeEach } from '../../dynamodb/calls/conditional-write';
import { moveEach } from '../../dynamodb/calls/transactions';
import type { Slice } from '../../flow/context';
import type { Doubt } from '../../flow/pass';
import { type Item, keyOf } from '../../items/item';
import { toTypedJson } from '../../items/typed-json';
import type { Rejection } from '../../job/errors';
import { type Change, type Rule, imageOf, outcomeOf, shows } from './change';

/** A doubt may be followed by any other reply. `old` is the item that an applied change replaced, where known. */
export type OnReply = (
  change: Change,
  reply: 'applied' | 'condition failed' | Rejection | Doubt,
  old?: Item,
) => void;

/** Resolves once each change has its last reply. Their keys must differ. */
export type Send = (
  changes: Change[],
  onReply: OnReply,
  onSending?: (change: Change) => void,
) => Promise<void>;

export function hasLanded(
  rule: Pick<Rule<unknown>, 'shows'>,
  { image }: Doubt,
  current: Item | undefined,
): boolean {
  return image ? shows(current, image) : rule.shows!(current);
}

/** Sends updates and changes with a condition one by one, and others in batches. */
export function sender(slice: Slice, rule: Pick<Rule<unknown>, 'role' | 'shows'>, wantsOld: boolean): Send {
  const { keys } = slice.plan[rule.role]!;
  const doubtOf = (change: Change): Doubt => ({
    key: toTypedJson(keyOf(change.key, keys)),
    ifLanded: outcomeOf(change),
    ...(change.isMove
      ? { movedTo: toTypedJson(keyOf(change.after!, keys)) }
      : { image: change.update && !change.after ? undefined : imageOf(change.after, change.names) }),
  });

  return (changes, onReply, onSending) => {
    const channel = slice.channel(rule.role, 'write');
    if (changes.some(({ condition, update }) => condition ?? update)) {
      return (changes[0]!.isMove ? moveEach : writeEach)(channel, keys, changes, {
        answered: (change, applied, old) => onReply(change, applied ? 'applied' : 'condition failed', old),
        rejected: onReply,
        unanswered: (change) => onReply(change, doubtOf(change)),
        landed: (change, current) => hasLanded(rule, doubtOf(change), current),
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
      unanswered: ({ change }) => onReply(change, doubtOf(change)),
    });
  };
}
