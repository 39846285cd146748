/** Finds tests in a filter whose types never fit, such as `age = '30'` where every age is a number. */
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { canonical, typeOf } from '../../items/item';
import { matches } from '../evaluate';
import { typeOfTerm } from '../evaluate/problems';
import { type Side, type Test, termOf } from '../syntax/condition';
import { type Operand, showPath } from '../terms/operand';
import { showTypes } from '../terms/values';
import type { Evidence, Finding } from './evidence';
import {
  type CheckedFilter,
  type FilterTest,
  isAbout,
  isExplainedByUpdate,
  isTypeGuarded,
  widens,
} from './filter-tests';

/** For each function, the types of its second argument that go with each type of its first. */
const ARGUMENT_TYPES: Record<string, Record<string, string[]>> = {
  begins_with: { S: ['S'], B: ['B'] },
  contains: { S: ['S'], B: ['B'], SS: ['S'], NS: ['N'], BS: ['B'] },
};
const SIZED_TYPES = ['S', 'B', 'L', 'M', 'SS', 'NS', 'BS'];

interface Literal {
  value: AttributeValue;
  text: string;
}

/** `size(age) > 3`, though a number has no size. */
export function sizeFinding(
  test: FilterTest,
  { path, isSize, text }: Operand,
  evidence: Evidence,
): Finding | undefined {
  if (!path || !isSize) return undefined;
  const types = evidence.typesAt(path);
  if (types.length === 0 || types.some((type) => SIZED_TYPES.includes(type))) return undefined;
  return {
    isMistake: widens(test) || evidence.complete,
    text: `${text} has no value, since ${showPath(path)} is ${showTypes(types)}. Compare the attribute itself.`,
  };
}

/** Checks the test's first operand against `other`, which is one of the rest. */
export function typeClash(test: FilterTest, other: Side, filter: CheckedFilter): Finding | undefined {
  const { evidence, effect } = filter;
  const subject = test.operands[0]!;
  const isTypeTest = test.operator === 'attribute_type';
  const left = typesOfSide(subject, evidence);
  const right = isTypeTest ? [other.value?.S ?? []].flat() : typesOfSide(other, evidence);
  const [named, literal] = (subject.path ?? subject.computed) ? [subject, other] : [other, subject];
  const { path } = named;
  if (named.value || left.length === 0 || right.length === 0 || [...left, ...right].includes('NULL'))
    return undefined;
  const memberTypes = (path ? evidence.valuesAt(path) : []).flatMap(({ L = [] }) => L.map(typeOf));
  if (left.some((type) => right.some((otherType) => typesFit(test.operator, type, otherType, memberTypes))))
    return undefined;

  // The types of literals, of calls and of keys do not depend on the sample.
  const isCertain = [subject, other].every(
    (side) => typeOfTerm(termOf(side)) ?? (side.path && evidence.keyType(side.path)),
  );
  const describe = (side: Side): string => {
    const isSampled = side.path && !side.isSize && !isCertain && !evidence.complete;
    return `${side.text} is ${showTypes(typesOfSide(side, evidence))}${isSampled ? ' in the sample' : ''}`;
  };
  if (isTypeTest) {
    // Someone may be looking for items that have the wrong type, and there may be none.
    if (!widens(test)) return undefined;
    return {
      isMistake: isCertain,
      text: `${describe(subject)}, so every item passes the test that it is not of type ${other.text}.`,
    };
  }

  const wanted = typesOfSide(named, evidence);
  if (test.operator === 'contains') wanted.push(...memberTypes);
  const fixed = literal.value && literal.written !== 'computed' ? requoted(literal.value, wanted) : undefined;
  const related = path ? filter.tests.filter((one) => isAbout(one, path)) : [test];
  // `zip IN (90210, '90210')` is written for a table that holds both.
  const coversBoth = related.some(({ operands }) =>
    operands.some(({ value }) => fixed && canonical(value) === canonical(fixed.value)),
  );
  const isGuarded = path !== undefined && isTypeGuarded(test, path);
  const isExplained = path !== undefined && isExplainedByUpdate(test, path, filter);
  if (!isCertain && (coversBoth || isGuarded || (widens(test) && isExplained))) return undefined;

  // The sample may have missed a rare type, or an earlier run may have removed all items of that type.
  const fixedTest = fixed && withRequotedValues(test, wanted);
  const wouldMatchIfFixed = fixedTest && evidence.items.some((item) => matches(fixedTest, item));
  const mayHaveRunBefore = effect === 'delete' ? !wouldMatchIfFixed : isExplained;
  const inFunction = test.operator in ARGUMENT_TYPES ? ` in ${test.operator}()` : '';
  const advice = adviceFor(test.operator, wanted, literal, fixed);
  return {
    isMistake: isCertain || widens(test) || (evidence.complete && !mayHaveRunBefore),
    text: `The types never meet${inFunction}: ${describe(subject)}, and ${describe(other)}. ${advice}`,
  };
}

function adviceFor(operator: string, wanted: string[], literal: Side, fixed?: Literal): string {
  if (operator === 'begins_with' && !wanted.some((type) => type in ARGUMENT_TYPES.begins_with!))
    return 'Only strings and binary begin with something; compare it instead.';
  if (fixed) return `Write ${fixed.text}.`;
  const advice = 'Use a value of the type that the attribute has.';
  if (literal.written !== 'computed') return advice;
  return `${advice} For a time, now() and ago() give text, and epoch() makes seconds of that, or epoch_ms() milliseconds.`;
}

/** The types that a side may have. Empty if nothing is known. */
function typesOfSide(side: Side, evidence: Evidence): string[] {
  if (side.path && !side.isSize) return evidence.typesAt(side.path);
  if (side.computed?.call !== 'if_not_exists') return [typeOfTerm(termOf(side))!];
  const choices = side.computed.terms.map((term): Side => ('call' in term ? { computed: term } : term));
  return [...new Set(choices.flatMap((choice) => typesOfSide(choice, evidence)))];
}

/** `memberTypes` are the types that sampled lists hold. */
function typesFit(operator: string, left: string, right: string, memberTypes: string[]): boolean {
  if (operator === 'contains' && left === 'L') return memberTypes.length === 0 || memberTypes.includes(right);
  const fitting = operator in ARGUMENT_TYPES ? (ARGUMENT_TYPES[operator]![left] ?? []) : [left];
  return fitting.includes(right);
}

function withRequotedValues(test: Test, types: string[]): Test {
  const operands = test.operands.map((operand) =>
    operand.value ? { value: requoted(operand.value, types)?.value ?? operand.value } : operand,
  );
  return { ...test, operands };
}

/** The same literal with quotes added or taken away, if that gives it one of these types. */
function requoted({ S, N, BOOL }: AttributeValue, types: string[]): Literal | undefined {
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
