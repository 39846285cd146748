/** One request may not name a key twice, so a page's values are first reduced to one for each key. */
import type { Slice } from '../../flow/context';
import type { Outcome } from '../../flow/pass';
import { fitProblem } from '../../items/fit';
import { keyId, keyOf } from '../../items/item';
import { Rejection } from '../../job/errors';
import type { Pending, Report } from './change';
import { noteChangedSince } from './changed-since';
import { rejectionOf } from './decide';
import { type Rule, lastWins } from './rule';

/** The values that give way to another with their key are reported when that one is. */
export function onePerKey<Value>(
  slice: Slice,
  rule: Rule<Value>,
  values: Value[],
  report: Report,
): Pending<Value>[] {
  const { sharedKeys } = rule;
  const { keys } = slice.plan[rule.role]!;
  const keepsLast = lastWins(sharedKeys);
  const mayRepeat = keepsLast || sharedKeys.policy === 'first wins';
  const groups = mayRepeat ? groupByKey(slice, rule, values, report) : values.map((_, index) => [index]);

  return groups.map((indexes) => {
    const winner = indexes.at(keepsLast ? -1 : 0)!;
    const value =
      sharedKeys.policy === 'merged' && indexes.length > 1
        ? sharedKeys.merge(indexes.map((index) => values[index]!))
        : values[winner]!;
    return {
      value,
      report(outcome, effect) {
        if (outcome === 'changed since') {
          noteChangedSince(slice, keyOf(rule.keyOf(value), keys));
          outcome = 'skipped';
        }
        for (const index of indexes) {
          if (index === winner) report(index, outcome, effect);
          else report(index, loserOutcome(outcome, keepsLast), effect && keepsLast ? 'collided' : undefined);
        }
      },
    };
  });
}

/** The indexes of each key's values. A key that does not fit the table is rejected, since not even a read takes it. */
function groupByKey<Value>(slice: Slice, rule: Rule<Value>, values: Value[], report: Report): number[][] {
  const table = { keys: slice.plan[rule.role]!.keys, indexes: [] };
  const byKey = new Map<string, number[]>();
  for (const [index, value] of values.entries()) {
    const key = rule.keyOf(value);
    const problem = fitProblem(key, table);
    if (problem) {
      report(index, rejectionOf(slice, rule, value, problem));
      continue;
    }
    const id = keyId(key, table.keys);
    const group = byKey.get(id);
    if (group) group.push(index);
    else byKey.set(id, [index]);
  }
  return [...byKey.values()];
}

/** Where the last wins, the others count as written and then replaced. Where the first does, they count as skipped. */
function loserOutcome(ofWinner: Outcome, keepsLast: boolean): Outcome {
  if (ofWinner instanceof Rejection) return 'skipped';
  if (keepsLast) return ofWinner;
  return typeof ofWinner === 'string' ? 'skipped' : { ...ofWinner, ifLanded: 'skipped' };
}
