/** Finds names in a filter that no item has: misspellings, and strings that have lost their quotes. */
import { matches } from '../evaluate';
import type { Side, Test } from '../syntax/condition';
import type { Operand, Path } from '../terms/operand';
import { type Finding, asString, didYouMean, quoteAdvice } from './evidence';
import {
  type CheckedFilter,
  type FilterTest,
  PRESENCE_TESTS,
  isExplainedByUpdate,
  isGuarded,
  widens,
} from './filter-tests';

const ORDERINGS = ['<', '<=', '>', '>=', 'BETWEEN'];
/** An attribute of one of these types may well be compared with a bare word. */
const TYPES_BESIDE_WORDS = ['S', 'SS', 'L', 'BOOL'];

type Name = Operand & { path: Path };

export function nameFinding(test: FilterTest, operand: Operand, filter: CheckedFilter): Finding | undefined {
  if (!isName(operand)) return undefined;
  return lostQuotes(test, operand, filter) ?? unknownName(test, operand.path, filter);
}

function isName(operand: Operand): operand is Name {
  return operand.path !== undefined;
}

function isOrdering({ operator }: Test): boolean {
  return ORDERINGS.includes(operator);
}

function readAsName({ text }: Name): string {
  return `It reads ${text} as the name of an attribute`;
}

function lostQuotes(test: FilterTest, name: Name, filter: CheckedFilter): Finding | undefined {
  const [subject, second] = test.operands;
  const other: Side | undefined = name === subject ? second : subject;
  if (name.isSize || !other || !test.operands.includes(name)) return undefined;
  if (!isName(other)) return other.computed && wordBesideComputed(test, name, filter);
  return filter.evidence.lacks([name.path[0]])
    ? wordBesideAttribute(test, name, other, filter)
    : wordThatIsAlsoAName(test, name, other, filter);
}

/** `type <> customer`, in a table that has an attribute `customer` too. */
function wordThatIsAlsoAName(
  test: FilterTest,
  name: Name,
  other: Name,
  { evidence }: CheckedFilter,
): Finding | undefined {
  const word = asString(name);
  const equality = { operator: '=', operands: [name, other] };
  const isValue = evidence.valuesAt(other.path).some(({ S }) => S === word);
  if (!isValue || evidence.items.some((item) => matches(equality, item))) return undefined;
  return {
    isMistake: widens(test),
    text: `${readAsName(name)}, and never finds it equal to ${other.text}. ${quoteAdvice(word)}`,
  };
}

/** `status = live` */
function wordBesideAttribute(
  test: FilterTest,
  name: Name,
  other: Name,
  filter: CheckedFilter,
): Finding | undefined {
  const { evidence } = filter;
  const { path } = name;
  const isTestedForPresence = filter.tests.some(
    (one) => PRESENCE_TESTS.includes(one.operator) && one.operands[0]!.path?.[0] === path[0],
  );
  if (isTestedForPresence) return undefined;
  const isExplained = isExplainedByUpdate(test, path, filter);
  const isMeantAsName =
    name === test.operands[0] ? evidence.lacks(other.path) || isExplained : isExplained && widens(test);
  if (isMeantAsName) return undefined;

  // `updatedAt > syncedAt` and `spent = limit` may well be about a rare attribute.
  const types = other.isSize ? ['N'] : evidence.typesAt(other.path);
  const takesWord = types.length === 0 || types.some((type) => TYPES_BESIDE_WORDS.includes(type));
  const word = asString(name);
  const isValue = evidence.valuesAt(other.path).some(({ S }) => S?.startsWith(word));
  const meant = evidence.nearMiss(path);
  return {
    isMistake: widens(test) || isValue || Boolean(meant) || (takesWord && !isOrdering(test)),
    text: `${readAsName(name)}, but ${evidence.noneHas(path)}.${didYouMean(meant)} ${quoteAdvice(word)}`,
  };
}

/** `lower(status) <> live` */
function wordBesideComputed(test: FilterTest, name: Name, filter: CheckedFilter): Finding | undefined {
  const { evidence } = filter;
  const { path } = name;
  if (!evidence.lacks([path[0]]) || isGuarded(test, path) || isExplainedByUpdate(test, path, filter))
    return undefined;
  const meant = evidence.nearMiss(path);
  return {
    isMistake: widens(test) || Boolean(meant) || !isOrdering(test),
    text: `${readAsName(name)}, but ${evidence.noneHas(path)}.${didYouMean(meant)} ${quoteAdvice(asString(name))}`,
  };
}

function unknownName(test: FilterTest, path: Path, filter: CheckedFilter): Finding | undefined {
  const { evidence, effect } = filter;
  if (!evidence.lacks(path) || isExplainedByUpdate(test, path, filter)) return undefined;
  const guarded = isGuarded(test, path);
  const changesTooMany = widens(test) && !guarded && effect !== 'read';
  const meant = evidence.nearMiss(path, changesTooMany && effect === 'delete');
  // Someone may be looking for items that have the misspelt attribute, and there may be none.
  const mayBeSearch = guarded || (PRESENCE_TESTS.includes(test.operator) && !changesTooMany);
  return {
    isMistake: Boolean(meant) && !mayBeSearch,
    text: `It tests an attribute that seems not to exist: ${evidence.noneHas(path)}.${didYouMean(meant)}`,
  };
}
