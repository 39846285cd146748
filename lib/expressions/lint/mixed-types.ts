// A number never compares with a string, so `total > 100` passes over a total of '250' without a word.
import { typeOf } from '../../items/item';
import { numberProblem } from '../../items/number';
import { type Condition, testsOf } from '../syntax/condition';
import { samePath, showPath } from '../terms/operand';
import { TYPE_NAMES, valueAt } from '../terms/values';
import { type Comparison, dependsOn, comparisonsOf, isEquality, spelledOut } from './comparisons';
import type { Evidence, Finding } from './evidence';

export function mixedTypeFindings(where: Condition, evidence: Evidence): Finding[] {
  const filter = spelledOut(where);
  return comparisonsOf(filter).flatMap((comparison) => mixedTypes(comparison, filter, evidence) ?? []);
}

function mixedTypes(comparison: Comparison, filter: Condition, evidence: Evidence): Finding | undefined {
  const named = comparison.operands.find(({ path, isSize }) => path && !isSize);
  const literal = comparison.operands.find(({ value }) => value)?.value;
  const text = literal?.N ?? literal?.S;
  if (!named?.path || !literal || text === undefined) return undefined;
  const { path } = named;
  const type = typeOf(literal);
  const otherType = type === 'N' ? 'S' : 'N';
  // Where no item has the literal's type, the types never meet, and that is a finding of its own.
  if (!evidence.typesAt(path).includes(type)) return undefined;

  const handlesOtherType = testsOf(filter).some(
    ({ operator, operands }) =>
      operands.some((operand) => operand.path && samePath(operand.path, path)) &&
      (operator === 'attribute_type' || operands.some(({ value }) => value && typeOf(value) === otherType)),
  );
  const concerned = evidence.items.filter((item) => dependsOn(filter, item, [comparison]));
  const strays = concerned.flatMap((item) => valueAt(item, path)?.[otherType] ?? []);
  const matters = isEquality(comparison) ? strays.includes(text) : strays.length > 0;
  if (handlesOtherType || !matters) return undefined;

  const areNumbers = type === 'N' && strays.every((stray) => !numberProblem(stray));
  const isAlwaysThere = concerned.every((item) => valueAt(item, path) && !valueAt(item, path)!.NULL);
  const guard = isAlwaysThere ? '' : `, and require ${named.text} IS NOT NULL`;
  const advice = areNumbers
    ? `To compare them all as numbers, write number(${named.text})${guard}.`
    : `To select them, write attribute_type(${named.text}, '${otherType}').`;
  return {
    isMistake: false,
    text: `In some sampled items ${showPath(path)} is ${TYPE_NAMES[otherType]}, which is never equal to ${TYPE_NAMES[type]}, nor above or below it. ${advice}`,
  };
}
