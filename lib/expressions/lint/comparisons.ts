// A filter as comparisons of two operands each, and what it comes to if some of them came out otherwise.
import type { Item } from '../../items/item';
import { verdictOf } from '../evaluate/match';
import { type Condition, type Side, type Test, testsOf } from '../syntax/condition';

const COMPARATORS = ['=', '<>', '<', '<=', '>', '>='];

export interface Comparison extends Test {
  operands: [Side, Side];
  /** The test as the user wrote it, which may be a `BETWEEN` or an `IN`. */
  source: Test;
}

/** `undefined` if it could be either. */
export type Answer = boolean | undefined;

/** The same filter, with each `BETWEEN` and `IN` spelled out as comparisons. */
export function spelledOut(condition: Condition): Condition {
  if ('not' in condition) return { not: spelledOut(condition.not) };
  if ('join' in condition) return { ...condition, parts: condition.parts.map(spelledOut) };
  const [subject, ...others] = condition.operands;
  const compared = (operator: string, other: Side): Comparison => ({
    operator,
    operands: [subject!, other],
    source: condition,
  });
  if (condition.operator === 'BETWEEN')
    return { join: 'AND', parts: [compared('>=', others[0]!), compared('<=', others[1]!)] };
  if (condition.operator === 'IN') return { join: 'OR', parts: others.map((other) => compared('=', other)) };
  return COMPARATORS.includes(condition.operator) ? compared(condition.operator, others[0]!) : condition;
}

/** Those of a filter that is spelled out. */
export function comparisonsOf(filter: Condition): Comparison[] {
  return testsOf(filter).filter((test): test is Comparison => 'source' in test);
}

export function isEquality({ operator }: Test): boolean {
  return operator === '=' || operator === '<>';
}

/** Whether the item passes the filter, if the tests in `given` come out as it says. */
export function verdictWith(condition: Condition, item: Item, given: Map<Test, Answer>): Answer {
  if ('not' in condition) {
    const inner = verdictWith(condition.not, item, given);
    return inner === undefined ? undefined : !inner;
  }
  if ('operator' in condition) {
    const verdict = given.has(condition) ? given.get(condition) : verdictOf(condition, item);
    return typeof verdict === 'boolean' ? verdict : undefined;
  }
  const verdicts = condition.parts.map((part) => verdictWith(part, item, given));
  const decisive = condition.join === 'OR';
  if (verdicts.includes(decisive)) return decisive;
  return verdicts.includes(undefined) ? undefined : !decisive;
}

/** Whether the rest of the filter leaves it to these tests whether the item matches. */
export function dependsOn(condition: Condition, item: Item, tests: Test[]): boolean {
  return verdictWith(condition, item, new Map(tests.map((test) => [test, undefined]))) === undefined;
}
