import { itemRejected } from '../../dynamodb/calls/refusal';
import type { Context } from '../../flow/context';
import { InvalidValue } from '../../items/typed-json';
import { Rejection } from '../../job/errors';
import type { Change, KeyDecision, Pending } from './change';
import type { Rule } from './rule';

export function rejectionOf<Value>(
  { plan }: Context,
  rule: Rule<Value>,
  value: Value,
  why: string,
): Rejection {
  const { keys, name } = plan[rule.role]!;
  return itemRejected(rule.keyOf(value), keys, `table "${name}"`, why);
}

/** Reports the values that need no write, and returns the changes that the others need. */
export async function decideAll<Value>(
  job: Context,
  rule: Rule<Value>,
  pending: Pending<Value>[],
  decide: (value: Value) => KeyDecision | Promise<KeyDecision>,
): Promise<Map<Change, Pending<Value>>> {
  const changes = new Map<Change, Pending<Value>>();
  for (const one of pending) {
    try {
      const made = decide(one.value);
      // Most rules decide at once, and an `await` for each item would slow them.
      const decision = made instanceof Promise ? await made : made;
      if (typeof decision === 'string') one.report(decision);
      else changes.set(decision, one);
    } catch (error) {
      if (error instanceof Rejection) one.report(error);
      else if (error instanceof InvalidValue) one.report(rejectionOf(job, rule, one.value, error.message));
      else throw error;
    }
  }
  return changes;
}
