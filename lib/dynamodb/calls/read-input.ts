import { type Condition, allOf, conditionPieces, operandsOf } from '../../expressions/syntax/condition';
import { Placeholders } from '../../expressions/syntax/placeholders';
import { pathsRead, splitComputed } from '../../expressions/syntax/split';
import { fitProblem } from '../../items/fit';
import type { KeyAttribute } from '../../job/table';
import type { ReadInput } from './scan';

const KEY_OPERATORS = { partition: ['='], sort: ['=', '<', '<=', '>', '>=', 'BETWEEN', 'begins_with'] };

export interface Selection {
  where?: Condition;
  /** The table's keys, if a Query may stand in for the Scan. */
  queryKeys?: KeyAttribute[];
  /** The only attributes to return. */
  attributes?: string[];
}

/**
 * The expressions of a read: a Query's if `where` pins the partition key, and otherwise a Scan's.
 * The parts of `where` that compute are left to the caller, and the read returns what they need.
 */
export function readInput({ where, queryKeys, attributes }: Selection): ReadInput {
  const placeholders = new Placeholders();
  const render = (parts: Condition[]): string | undefined =>
    parts.length > 0 ? placeholders.render(conditionPieces(allOf(...parts))) : undefined;
  const { native, computed, implied } = splitComputed(where);
  const keysAmong = (parts: Condition[]): Condition[] => (queryKeys ? keyConditions(parts, queryKeys) : []);
  const all = [...native, ...implied];
  // What is only implied must not cost the Query, as a second mention of a key would.
  const parts = keysAmong(all).length === 0 && keysAmong(native).length > 0 ? native : all;
  const onKeys = keysAmong(parts);
  const returned = attributes && [...attributes, ...pathsRead(computed).map(([name]) => name)];
  return {
    KeyConditionExpression: render(onKeys),
    FilterExpression: render(parts.filter((part) => !onKeys.includes(part))),
    ProjectionExpression:
      returned && [...new Set(returned)].map((name) => placeholders.name(name)).join(', '),
    ...placeholders.input(),
  };
}

/** A Query's filter may not name a key, so it takes every mention of a key as a key condition, or none. */
function keyConditions(parts: Condition[], keys: KeyAttribute[]): Condition[] {
  const found: Condition[] = [];
  for (const key of keys) {
    const mentions = parts.filter((part) => operandsOf(part).some(({ path }) => path?.[0] === key.name));
    if (mentions.length === 0 && key.role === 'sort') continue;
    if (mentions.length !== 1 || !isKeyCondition(mentions[0]!, key)) return [];
    found.push(...mentions);
  }
  return found;
}

/** As many of `parts` as a Query can take for its key condition. None, unless they pin the partition key. */
export function usableAsKeyConditions(parts: Condition[], keys: KeyAttribute[]): Condition[] {
  const found: Condition[] = [];
  const isEquality = (part: Condition): boolean => 'operator' in part && part.operator === '=';
  for (const key of keys) {
    const usable = parts.filter(
      (part) => operandsOf(part)[0]?.path?.[0] === key.name && isKeyCondition(part, key),
    );
    const best = usable.find(isEquality) ?? usable[0];
    if (!best) return key.role === 'partition' ? [] : found;
    found.push(best);
    // An index may have several sort keys. They are used from the left, and a range comes last.
    if (!isEquality(best)) break;
  }
  return found;
}

function isKeyCondition(condition: Condition, key: KeyAttribute): boolean {
  if (!('operator' in condition) || !KEY_OPERATORS[key.role].includes(condition.operator)) return false;
  const [subject, ...bounds] = condition.operands;
  return (
    subject?.path?.length === 1 &&
    !subject.isSize &&
    bounds.every(({ value }) => value && !fitProblem({ [key.name]: value }, { keys: [key], indexes: [] }))
  );
}
