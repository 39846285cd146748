/** `status <> 'paid'` also holds for an item that has no `status`. This finds the matches that pass only in that way. */
import type { Item } from '../items/item';
import type { Lacking } from '../job/job';
import { type Condition, operandsOf } from './condition';
import { matches, valueAt } from './evaluate';
import { showPath } from './reader';

/** Whoever writes one of these has thought of the items without the attribute. */
const PRESENCE_TESTS = ['attribute_exists', 'attribute_not_exists'];

/** As in SQL, a test of an absent attribute is neither true nor false. It gives the absent attributes instead. */
type Verdict = boolean | string[];

function verdictOf(condition: Condition, item: Item): Verdict {
  if ('not' in condition) {
    const inner = verdictOf(condition.not, item);
    return typeof inner === 'boolean' ? !inner : inner;
  }
  if ('join' in condition) {
    const verdicts = condition.parts.map((part) => verdictOf(part, item));
    // One true part settles an OR, and one false part an AND.
    const settling = condition.join === 'OR';
    if (verdicts.includes(settling)) return settling;
    const open = condition.parts.flatMap((part, index) => {
      const verdict = verdicts[index]!;
      return typeof verdict === 'boolean' ? [] : [{ part, absent: verdict }];
    });
    if (open.length === 0) return !settling;
    // In `a <> 1 OR b = 2`, it is not for want of `b` that an item passes.
    const deciding = open.filter(({ part }) => matches(part, item) === matches(condition, item));
    return deciding.flatMap(({ absent }) => absent);
  }
  const asksForPresence = 'operator' in condition && PRESENCE_TESTS.includes(condition.operator);
  const absent = operandsOf(condition).flatMap(({ path }) =>
    path && !valueAt(item, path) ? [showPath(path)] : [],
  );
  return absent.length > 0 && !asksForPresence ? absent : matches(condition, item);
}

/** The attributes for want of which a matching item passes. None, if it passes on what it holds. */
export function lackedAttributes(where: Condition, match: Item): string[] {
  const verdict = verdictOf(where, match);
  return typeof verdict === 'boolean' ? [] : verdict;
}

/** How many of these matches pass only because they lack an attribute, if any does. */
export function lackingAmong(where: Condition, matched: Item[]): Lacking | undefined {
  const lacked = matched.map((item) => lackedAttributes(where, item)).filter((names) => names.length > 0);
  if (lacked.length === 0) return undefined;
  return { items: lacked.length, attributes: [...new Set(lacked.flat())].sort() };
}
