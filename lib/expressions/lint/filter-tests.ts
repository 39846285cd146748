/** A filter's tests, each with what the logic around it and the job's update mean for it. */
import { canonical } from '../../items/item';
import type { Condition, Test } from '../syntax/condition';
import type { Action } from '../syntax/update';
import { type Path, samePath } from '../terms/operand';
import type { Evidence } from './evidence';

export const PRESENCE_TESTS = ['attribute_exists', 'attribute_not_exists', 'attribute_type'];

/** What the job does to the items that match. An update is given by its actions. */
export type Effect = 'read' | 'delete' | Action[];

export interface FilterTest extends Test {
  /** Whether it stands under an odd number of NOTs. */
  negated: boolean;
  /** The presence tests that must hold for this one to matter. */
  guards: Test[];
}

/** The filter that is being checked, and all that is known around it. */
export interface CheckedFilter {
  where: Condition;
  tests: FilterTest[];
  evidence: Evidence;
  effect: Effect;
}

export function filterTests(condition: Condition, negated = false, guards: Test[] = []): FilterTest[] {
  if ('not' in condition) return filterTests(condition.not, !negated, guards);
  if ('operator' in condition) return [{ ...condition, negated, guards }];
  const allGuards = [...guards, ...guardsIn(condition, negated)];
  return condition.parts.flatMap((part) => filterTests(part, negated, allGuards));
}

/** The tests by which a condition requires an attribute to be there. */
function guardsIn(condition: Condition, negated: boolean): Test[] {
  if ('not' in condition) return guardsIn(condition.not, !negated);
  if ('join' in condition) {
    const needsAllParts = condition.join === (negated ? 'OR' : 'AND');
    return needsAllParts ? condition.parts.flatMap((part) => guardsIn(part, negated)) : [];
  }
  const { operator } = condition;
  return PRESENCE_TESTS.includes(operator) && !widens({ operator, negated }) ? [condition] : [];
}

/**
 * Whether the test lets an item through when its attribute is missing, or is of another type.
 * A mistake in such a test selects too many items, which does more harm than selecting too few.
 */
export function widens({ operator, negated }: Pick<FilterTest, 'operator' | 'negated'>): boolean {
  return negated !== (operator === '<>' || operator === 'attribute_not_exists');
}

export function isAbout({ operands }: Test, path: Path): boolean {
  return operands.some((operand) => operand.path && samePath(operand.path, path));
}

/** Whether the filter makes sure that the attribute is there. */
export function isGuarded({ guards }: FilterTest, path: Path): boolean {
  return guards.some((guard) => isAbout(guard, path));
}

/** Whether the filter makes sure of the attribute's type. */
export function isTypeGuarded({ guards }: FilterTest, path: Path): boolean {
  return guards.some((guard) => guard.operator === 'attribute_type' && isAbout(guard, path));
}

/**
 * Whether the update itself explains why every item passes this test, or none does: `migrated <> true` before
 * the first run of `SET migrated = true`, or `legacy = 1` after `REMOVE legacy`.
 */
export function isExplainedByUpdate(test: FilterTest, path: Path, { effect }: CheckedFilter): boolean {
  if (!Array.isArray(effect)) return false;
  const action = effect.find(({ target }) => target.every((step, at) => step === path[at]));
  if (!action) return false;
  if (!widens(test)) return true;
  const written = action.value && 'value' in action.value ? action.value.value : undefined;
  if (!written || action.target.length < path.length) return action.clause !== 'REMOVE';
  return (
    test.operands.every(({ value }) => !value) ||
    test.operands.some(({ value }) => canonical(value) === canonical(written))
  );
}
