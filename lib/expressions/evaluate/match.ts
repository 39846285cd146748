import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { type Item, canonical, typeOf } from '../../items/item';
import { InvalidValue } from '../../items/typed-json';
import type { Condition, Side, Test } from '../syntax/condition';
import { isLike } from '../syntax/like';
import { compute } from '../terms/compute';
import type { Call } from '../terms/term';
import { membersOf, order, valueAt } from '../terms/values';

/** An absent attribute is `undefined`, and passes no test but `<>` and `attribute_not_exists`. */
type Found = AttributeValue | undefined;

const TESTS: Record<string, (...operands: Found[]) => boolean> = {
  '=': equal,
  '<>': (a, b) => !equal(a, b),
  '<': (a, b) => order(a, b) < 0,
  '<=': (a, b) => order(a, b) <= 0,
  '>': (a, b) => order(a, b) > 0,
  '>=': (a, b) => order(a, b) >= 0,
  BETWEEN: (a, low, high) => order(a, low) >= 0 && order(a, high) <= 0,
  IN: (a, ...choices) => choices.some((choice) => equal(a, choice)),
  attribute_exists: (a) => a !== undefined,
  attribute_not_exists: (a) => a === undefined,
  attribute_type: (a, type) => a !== undefined && typeOf(a) === type?.S,
  begins_with: (a, start) => indexOf(a, start) === 0,
  contains: (a, part) =>
    indexOf(a, part) >= 0 || (a ? (a.L ?? membersOf(a) ?? []) : []).some((member) => equal(member, part)),
};

/** Neither true nor false: a value that the answer depends on cannot be computed for the item. */
export class Uncomputable {
  constructor(
    readonly term: Call,
    readonly why: string,
  ) {}
}

export type Verdict = boolean | Uncomputable;

/** Whether the item passes a condition in which `conditionProblem` finds nothing. With no answer, it does not. */
export function matches(condition: Condition, item: Item): boolean {
  return verdictOf(condition, item) === true;
}

/** One false part settles an `AND`, and one true part an `OR`, even if another part has no answer. */
export function verdictOf(condition: Condition, item: Item): Verdict {
  if ('operator' in condition) return verdictOfTest(condition, item);
  if ('not' in condition) {
    const verdict = verdictOf(condition.not, item);
    return verdict instanceof Uncomputable ? verdict : !verdict;
  }
  const settling = condition.join === 'OR';
  let open: Uncomputable | undefined;
  for (const part of condition.parts) {
    const verdict = verdictOf(part, item);
    if (verdict === settling) return settling;
    if (verdict instanceof Uncomputable) open ??= verdict;
  }
  return open ?? !settling;
}

function verdictOfTest({ operator, operands, pattern }: Test, item: Item): Verdict {
  const values: Found[] = [];
  for (const side of operands) {
    const value = side.computed ? computed(side.computed, item) : find(side, item);
    if (value instanceof Uncomputable) return value;
    values.push(value);
  }
  if (!pattern) return TESTS[operator]!(...values);
  const text = values[0]?.S;
  return text !== undefined && isLike(text, pattern);
}

function computed(term: Call, item: Item): AttributeValue | Uncomputable {
  try {
    return compute(term, item);
  } catch (error) {
    if (error instanceof InvalidValue) return new Uncomputable(term, error.message);
    throw error;
  }
}

function find({ path, isSize, value }: Side, item: Item): Found {
  const found = path ? valueAt(item, path) : value;
  if (!found || !isSize) return found;
  const { S, B, L, M, SS, NS, BS } = found;
  const size = (S ?? B ?? L ?? SS ?? NS ?? BS ?? (M && Object.keys(M)))?.length;
  return size === undefined ? undefined : { N: String(size) };
}

function equal(a: Found, b: Found): boolean {
  return a !== undefined && b !== undefined && canonical(a) === canonical(b);
}

function indexOf(whole: Found, part: Found): number {
  if (whole?.S !== undefined && part?.S !== undefined) return whole.S.indexOf(part.S);
  return whole?.B && part?.B ? Buffer.from(whole.B).indexOf(part.B) : -1;
}
