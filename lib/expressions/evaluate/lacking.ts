/** `status <> 'paid'` also holds for an item that has no `status`. This finds the matches that pass only in that way. */
import type { Item } from '../../items/item';
import type { Lacking } from '../../job/job';
import type { Condition } from '../syntax/condition';
import { showPath } from '../terms/operand';
import { valueAt } from '../terms/values';
import { Uncomputable, verdictOf } from './match';

/** Whoever writes one of these has thought of the items without the attribute. */
const PRESENCE_TESTS = ['attribute_exists', 'attribute_not_exists'];

/** As in SQL, a test of an absent attribute is neither true nor false. It gives the absent attributes instead. */
type Finding = boolean | string[];

function findingOf(condition: Condition, item: Item): Finding {
  if ('not' in condition) {
    const inner = findingOf(condition.not, item);
    return typeof inner === 'boolean' ? !inner : inner;
  }
  if ('join' in condition) {
    const findings = condition.parts.map((part) => findingOf(part, item));
    // One true part settles an OR, and one false part an AND.
    const settling = condition.join === 'OR';
    if (findings.includes(settling)) return settling;
    const open = condition.parts.flatMap((part, index) => {
      const finding = findings[index]!;
      return typeof finding === 'boolean' ? [] : [{ part, absent: finding }];
    });
    if (open.length === 0) return !settling;
    // In `a <> 1 OR b = 2`, it is not for want of `b` that an item passes.
    const deciding = open.filter(({ part }) => verdictOf(part, item) === verdictOf(condition, item));
    return deciding.flatMap(({ absent }) => absent);
  }
  const verdict = verdictOf(condition, item);
  if (verdict instanceof Uncomputable) return [];
  if (PRESENCE_TESTS.includes(condition.operator)) return verdict;
  // A computed side has no path. If it has a value, then the filter has provided for what is absent.
  const absent = condition.operands.flatMap(({ path }) =>
    path && !valueAt(item, path) ? showPath(path) : [],
  );
  return absent.length > 0 ? absent : verdict;
}

/** The attributes for want of which a matching item passes. None, if it passes on what it holds. */
export function lackedAttributes(where: Condition, match: Item): string[] {
  const finding = findingOf(where, match);
  return typeof finding === 'boolean' ? [] : finding;
}

/** How many of these matches pass only because they lack an attribute, if any does. */
export function lackingAmong(where: Condition, matched: Item[]): Lacking | undefined {
  const lacked = matched.map((item) => lackedAttributes(where, item)).filter((names) => names.length > 0);
  if (lacked.length === 0) return undefined;
  return { items: lacked.length, attributes: [...new Set(lacked.flat())].sort() };
}
