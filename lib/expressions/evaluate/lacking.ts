/** `status <> 'paid'` also holds for an item that has no `status`. This finds the matches that pass only in that way. */
import type { Item } from '../../items/item';
import type { Lacking } from '../../job/job';
import type { Condition } from '../syntax/condition';
import { showPath } from '../terms/operand';
import { valueAt } from '../terms/values';
import { Uncomputable, verdictOf } from './match';

/** Whoever writes one of these has thought of the items without the attribute. */
const PRESENCE_TESTS = ['attribute_exists', 'attribute_not_exists'];

/** As in SQL, a test of an absent attribute is neither true nor false. Its answer is then the absent attributes. */
type Answer = boolean | string[];

function answerOf(condition: Condition, item: Item): Answer {
  if ('not' in condition) {
    const inner = answerOf(condition.not, item);
    return typeof inner === 'boolean' ? !inner : inner;
  }
  if ('join' in condition) {
    const answers = condition.parts.map((part) => answerOf(part, item));
    // One true part settles an OR, and one false part an AND.
    const settling = condition.join === 'OR';
    if (answers.includes(settling)) return settling;
    const unknown = condition.parts.flatMap((part, index) => {
      const answer = answers[index]!;
      return typeof answer === 'boolean' ? [] : [{ part, absent: answer }];
    });
    if (unknown.length === 0) return !settling;
    // An item that lacks both passes `a <> 1 OR b = 2` only because it lacks `a`.
    const deciding = unknown.filter(({ part }) => verdictOf(part, item) === verdictOf(condition, item));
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

/** The attributes whose absence lets a matching item pass. None if it passes by its values. */
export function lackedAttributes(where: Condition, match: Item): string[] {
  const answer = answerOf(where, match);
  return typeof answer === 'boolean' ? [] : answer;
}

/** How many of these matches pass only because they lack an attribute, if any does. */
export function lackingAmong(where: Condition, matched: Item[]): Lacking | undefined {
  const lacked = matched.map((item) => lackedAttributes(where, item)).filter((names) => names.length > 0);
  if (lacked.length === 0) return undefined;
  return { items: lacked.length, attributes: [...new Set(lacked.flat())].sort() };
}
