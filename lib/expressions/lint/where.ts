// Holds a condition against the data. A test of an attribute that no item has, or of a type that it never
// has, comes out the same for every item. It then either widens the filter, or narrows it, which harms less.
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { canonical, typeOf } from '../../items/item';
import { matches, valueAt } from '../evaluate';
import { typeOfTerm } from '../evaluate/problems';
import {
  type Condition,
  type Side,
  type Test,
  conjuncts,
  operandsOf,
  termOf,
  testsOf,
} from '../syntax/condition';
import type { Action } from '../syntax/update';
import { type Operand, type Path, samePath, showPath } from '../terms/operand';
import { showTypes } from '../terms/values';
import { computedFindings, uncomputableFindings } from './computed';
import { type Evidence, type Finding, asString, didYouMean, quoteAdvice } from './evidence';
import { mixedTypeFindings } from './mixed-types';
import { timeFindings } from './times';

const PRESENCE_TESTS = ['attribute_exists', 'attribute_not_exists', 'attribute_type'];
/** For each function, the types of its second argument that go with each type of its first. */
const ARGUMENT_TYPES: Record<string, Record<string, string[]>> = {
  begins_with: { S: ['S'], B: ['B'] },
  contains: { S: ['S'], B: ['B'], SS: ['S'], NS: ['N'], BS: ['B'] },
};
const SIZED_TYPES = ['S', 'B', 'L', 'M', 'SS', 'NS', 'BS'];

/** What the job does to the items that match: an update is given by its actions. */
export type Effect = 'read' | 'delete' | Action[];

/** A test, and what the logic around it makes of it. */
interface Placed extends Test {
  negated: boolean;
  /** The presence tests that must hold for this one to matter. */
  guards: Test[];
}

interface Case {
  where: Condition;
  tests: Placed[];
  evidence: Evidence;
  effect: Effect;
}

export function whereFindings(where: Condition, evidence: Evidence, effect: Effect): Finding[] {
  const all: Case = { where, tests: place(where, false, []), evidence, effect };
  const findings = findingsIn(all.tests, all);
  const inContext = findings.length > 0 || effect === 'read' ? [] : findingsInContext(all);
  return [
    ...findings,
    ...timeFindings(where, evidence, effect === 'delete'),
    // Both tell of an attribute whose type differs between items.
    ...(inContext.length > 0 ? inContext : mixedTypeFindings(where, evidence)),
    ...uncomputableFindings(where, evidence),
  ];
}

/**
 * Where a table holds several kinds of item, a name or a type may be real for one kind alone. So each
 * test that widens is also held against just the items that the rest of the filter selects.
 */
function findingsInContext(all: Case): Finding[] {
  const parts = conjuncts(all.where);
  return parts.flatMap((part) => {
    const rest = parts.filter((other) => other !== part);
    if (rest.length === 0) return [];
    const evidence = all.evidence.narrowed((item) => rest.every((other) => matches(other, item)));
    const own = new Set(testsOf(part).flatMap(({ operands }) => operands));
    const tests = all.tests.filter((test) => own.has(test.operands[0]!) && widens(test));
    return findingsIn(tests, { ...all, evidence })
      .filter(({ plain }) => plain)
      .map(({ text }) => ({ plain: false, text: `Going by the items that the rest of it selects: ${text}` }));
  });
}

function findingsIn(tests: Placed[], all: Case): Finding[] {
  return tests
    .flatMap((test) => [
      ...operandsOf(test).map((operand) => lostQuotes(test, operand, all) ?? unknownName(test, operand, all)),
      ...computedFindings(test, all.evidence, (path) => isTypeGuarded(test, path)),
      sqlNull(test, all),
      ...test.operands.map((operand) => sizeless(test, operand, all)),
      ...test.operands.slice(1).map((other) => typeClash(test, other, all)),
    ])
    .filter((finding) => finding !== undefined);
}

function place(condition: Condition, negated: boolean, guards: Test[]): Placed[] {
  if ('not' in condition) return place(condition.not, !negated, guards);
  if ('operator' in condition) return [{ ...condition, negated, guards }];
  const known = [...guards, ...required(condition, negated)];
  return condition.parts.flatMap((part) => place(part, negated, known));
}

/** The tests by which a condition requires an attribute to be there. */
function required(condition: Condition, negated: boolean): Test[] {
  if ('not' in condition) return required(condition.not, !negated);
  if ('join' in condition)
    return negated === (condition.join === 'OR')
      ? condition.parts.flatMap((part) => required(part, negated))
      : [];
  return PRESENCE_TESTS.includes(condition.operator) && !widens({ ...condition, negated }) ? [condition] : [];
}

/** Whether the test lets an item through when its attribute is missing, or is of another type. */
function widens({ operator, negated }: Pick<Placed, 'operator' | 'negated'>): boolean {
  return negated !== (operator === '<>' || operator === 'attribute_not_exists');
}

function isTypeGuarded({ guards }: Placed, path: Path): boolean {
  return guards.some((guard) => guard.operator === 'attribute_type' && isAbout(guard, path));
}

/** The types that a side may have. Empty if nothing is known. */
function typesOfSide(side: Side, evidence: Evidence): string[] {
  if (side.path && !side.isSize) return evidence.typesAt(side.path);
  if (side.computed?.call === 'if_not_exists')
    return side.computed.terms.flatMap((term) =>
      typesOfSide('call' in term ? { computed: term } : term, evidence),
    );
  return [typeOfTerm(termOf(side))!];
}

function isAbout({ operands }: Test, path: Path): boolean {
  return operands.some((operand) => operand.path && samePath(operand.path, path));
}

/**
 * Whether the update itself explains why no item passes or fails this test: `migrated <> true` before the
 * first run of `SET migrated = true`, or `legacy = 1` after `REMOVE legacy`.
 */
function tracksUpdate(test: Placed, path: Path, { effect }: Case): boolean {
  const action =
    Array.isArray(effect) && effect.find(({ target }) => target.every((step, at) => step === path[at]));
  if (!action) return false;
  if (!widens(test)) return true;
  const written = action.value && 'value' in action.value ? action.value.value : undefined;
  if (!written || action.target.length < path.length) return action.clause !== 'REMOVE';
  return (
    test.operands.every(({ value }) => !value) ||
    test.operands.some(({ value }) => canonical(value) === canonical(written))
  );
}

function lostQuotes(test: Placed, operand: Operand, all: Case): Finding | undefined {
  const { evidence } = all;
  const { path } = operand;
  const [subject, second] = test.operands;
  const other = operand === subject ? second : subject;
  if (!path || operand.isSize || !other || !test.operands.includes(operand)) return undefined;
  if (!other.path) return other.computed && lostQuotesBesideComputed(test, operand, all);
  const word = asString(operand);
  const reads = `It reads ${operand.text} as the name of an attribute`;

  if (!evidence.lacks([path[0]])) {
    // `type <> customer`, in a table that has an attribute `customer` too.
    const same = { operator: '=', operands: [operand, other] };
    const isValue = evidence.valuesAt(other.path).some(({ S }) => S === word);
    if (!isValue || evidence.items.some((item) => matches(same, item))) return undefined;
    return {
      plain: widens(test),
      text: `${reads}, and never finds it equal to ${other.text}. ${quoteAdvice(word)}`,
    };
  }

  const isTestedForPresence = all.tests.some(
    (one) => PRESENCE_TESTS.includes(one.operator) && one.operands[0]!.path?.[0] === path[0],
  );
  if (
    isTestedForPresence ||
    (operand === subject && (evidence.lacks(other.path) || tracksUpdate(test, path, all)))
  )
    return undefined;
  if (operand !== subject && tracksUpdate(test, path, all) && widens(test)) return undefined;
  // `updatedAt > syncedAt` and `spent = limit` may well be about a rare attribute.
  const types = other.isSize ? ['N'] : evidence.typesAt(other.path);
  const takesString = types.length === 0 || types.some((type) => ['S', 'SS', 'L', 'BOOL'].includes(type));
  const isOrdering = /^[<>]=?$|^BETWEEN$/.test(test.operator);
  const isValue = evidence.valuesAt(other.path).some(({ S }) => S?.startsWith(word));
  const meant = evidence.nearMiss(path);
  return {
    plain: widens(test) || isValue || Boolean(meant) || (takesString && !isOrdering),
    text: `${reads}, but ${evidence.noneHas(path)}.${didYouMean(meant)} ${quoteAdvice(word)}`,
  };
}

/** `lower(status) <> live` */
function lostQuotesBesideComputed(test: Placed, operand: Operand, all: Case): Finding | undefined {
  const { evidence } = all;
  const path = operand.path!;
  const isGuarded = test.guards.some((guard) => isAbout(guard, path));
  if (!evidence.lacks([path[0]]) || isGuarded || tracksUpdate(test, path, all)) return undefined;
  const meant = evidence.nearMiss(path);
  return {
    plain: widens(test) || Boolean(meant) || !/^[<>]=?$|^BETWEEN$/.test(test.operator),
    text: `It reads ${operand.text} as the name of an attribute, but ${evidence.noneHas(path)}.${didYouMean(meant)} ${quoteAdvice(asString(operand))}`,
  };
}

function unknownName(test: Placed, { path }: Operand, all: Case): Finding | undefined {
  const { evidence, effect } = all;
  if (!path || !evidence.lacks(path) || tracksUpdate(test, path, all)) return undefined;
  const isGuarded = test.guards.some((guard) => isAbout(guard, path));
  const harms = widens(test) && !isGuarded && effect !== 'read';
  const meant = evidence.nearMiss(path, harms && effect === 'delete');
  // To ask whether a misspelt attribute is there is how one finds it, and the answer may be no.
  const asks = isGuarded || (PRESENCE_TESTS.includes(test.operator) && !harms);
  return {
    plain: Boolean(meant) && !asks,
    text: `It tests an attribute that seems not to exist: ${evidence.noneHas(path)}.${didYouMean(meant)}`,
  };
}

/** In DynamoDB null is a value like any other, and an item without the attribute differs from it. */
function sqlNull(test: Placed, all: Case): Finding | undefined {
  const { evidence, where } = all;
  const subject = test.operands.find(({ path, isSize }) => path && !isSize);
  if (
    !subject?.path ||
    !['=', '<>', 'IN'].includes(test.operator) ||
    !test.operands.some(({ value }) => value?.NULL)
  )
    return undefined;
  const { path, text } = subject;
  const lacking = evidence.items.filter((item) => !valueAt(item, path));
  if (!widens(test)) {
    if (lacking.length === 0) return undefined;
    return {
      plain: false,
      text: `${text} = null holds only for a stored null, not for an item without ${showPath(path)}. For both, write ${text} IS NULL.`,
    };
  }
  if (tracksUpdate(test, path, all) || test.guards.some((guard) => isAbout(guard, path))) return undefined;
  const storesNull = evidence.valuesAt(path).some(({ NULL }) => NULL);
  // It is sound where the items in question always have the attribute, and some store a null in it.
  const isSound = storesNull && !lacking.some((item) => matches(where, item));
  if (isSound || evidence.items.length === 0) return undefined;
  return {
    plain: true,
    text: `Unlike in SQL, ${text} <> null also holds for every item without ${showPath(path)}. Write ${text} IS NOT NULL.`,
  };
}

function sizeless(test: Placed, { path, isSize, text }: Operand, { evidence }: Case): Finding | undefined {
  const types = path && isSize ? evidence.typesAt(path) : [];
  if (!path || types.length === 0 || types.some((type) => SIZED_TYPES.includes(type))) return undefined;
  return {
    plain: widens(test) || evidence.complete,
    text: `${text} has no value, since ${showPath(path)} is ${showTypes(types)}. Compare the attribute itself.`,
  };
}

function typeClash(test: Placed, other: Side, all: Case): Finding | undefined {
  const { evidence, effect } = all;
  const subject = test.operands[0]!;
  const typesOf = (side: Side): string[] => [...new Set(typesOfSide(side, evidence))];
  const isTypeTest = test.operator === 'attribute_type';
  const [left, right] = [typesOf(subject), isTypeTest ? [other.value?.S ?? []].flat() : typesOf(other)];
  const [named, literal] = (subject.path ?? subject.computed) ? [subject, other] : [other, subject];
  const { path } = named;
  if (named.value || left.length === 0 || right.length === 0 || [...left, ...right].includes('NULL'))
    return undefined;
  const members = (path ? evidence.valuesAt(path) : []).flatMap(({ L = [] }) => L.map(typeOf));
  if (left.some((type) => right.some((otherType) => meet(test.operator, type, otherType, members))))
    return undefined;

  const isCertain = [subject, other].every(
    (one) => typeOfTerm(termOf(one)) ?? (one.path && evidence.keyType(one.path)),
  );
  const fact = (one: Operand): string =>
    `${one.text} is ${showTypes(typesOf(one))}${one.path && !one.isSize && !isCertain && !evidence.complete ? ' in the sample' : ''}`;
  // To ask for a wrong type is how one finds it, and the answer may be no.
  if (isTypeTest) {
    if (!widens(test)) return undefined;
    return {
      plain: isCertain,
      text: `${fact(subject)}, so every item passes the test that it is not of type ${other.text}.`,
    };
  }

  const wanted = test.operator === 'contains' ? [...typesOf(named), ...members] : typesOf(named);
  const isWorkedOut = literal.written === 'computed';
  const fixed = literal.value && !isWorkedOut ? requoted(literal.value, wanted) : undefined;
  const related = all.tests.filter((one) => (path ? isAbout(one, path) : one === test));
  // `zip IN (90210, '90210')` is written for a table that holds both.
  const coversBoth = related.some(({ operands }) =>
    operands.some(({ value }) => fixed && canonical(value) === canonical(fixed.value)),
  );
  const isGuarded = path && isTypeGuarded(test, path);
  const isTracked = path !== undefined && tracksUpdate(test, path, all);
  if (!isCertain && (coversBoth || isGuarded || (widens(test) && isTracked))) return undefined;

  // The sample may have missed a rare type, or an earlier run may have removed it.
  const fixedTest = fixed && {
    ...test,
    operands: test.operands.map((one) =>
      one.value ? { value: requoted(one.value, wanted)?.value ?? one.value } : one,
    ),
  };
  const mayBeDone =
    effect === 'delete' ? !(fixedTest && evidence.items.some((item) => matches(fixedTest, item))) : isTracked;
  const hasPrefix =
    test.operator !== 'begins_with' || wanted.some((type) => type in ARGUMENT_TYPES.begins_with!);
  const times = isWorkedOut
    ? ' For a time, now() and ago() give text, and epoch() makes seconds of that, or epoch_ms() milliseconds.'
    : '';
  const write = fixed ? `Write ${fixed.text}.` : `Use a value of the type that the attribute has.${times}`;
  const advice = hasPrefix ? write : 'Only strings and binary begin with something; compare it instead.';
  return {
    plain: isCertain || widens(test) || (evidence.complete && !mayBeDone),
    text: `The types never meet${test.operator in ARGUMENT_TYPES ? ` in ${test.operator}()` : ''}: ${fact(subject)}, and ${fact(other)}. ${advice}`,
  };
}

/** `members` are the types that sampled lists hold. */
function meet(operator: string, left: string, right: string, members: string[]): boolean {
  if (operator === 'contains' && left === 'L') return members.length === 0 || members.includes(right);
  const fitting = operator in ARGUMENT_TYPES ? (ARGUMENT_TYPES[operator]![left] ?? []) : [left];
  return fitting.includes(right);
}

/** The same literal with quotes added or taken away, if that gives it one of these types. */
function requoted(
  { S, N, BOOL }: AttributeValue,
  types: string[],
): { value: AttributeValue; text: string } | undefined {
  const text = S ?? N ?? BOOL?.toString();
  if (text === undefined) return undefined;
  if (S === undefined)
    return types.includes('S') || types.includes('SS')
      ? { value: { S: text }, text: `'${text}'` }
      : undefined;
  if (/^-?\d{1,19}(\.\d{1,19})?$/.test(text) && (types.includes('N') || types.includes('NS')))
    return { value: { N: text }, text };
  if (/^(true|false)$/i.test(text) && types.includes('BOOL'))
    return { value: { BOOL: /^t/i.test(text) }, text };
  return undefined;
}
