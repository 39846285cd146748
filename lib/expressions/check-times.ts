// DynamoDB has no type for times, so it compares them as text or as numbers. This works out what a filter
// would make of each sampled item if it compared them as times, and holds that against what it does make.
import type { Item } from '../items/item';
import { type Evidence, type Finding, typesOf } from './check-evidence';
import {
  type Comparison,
  type Answer,
  comparisonsOf,
  dependsOn,
  isEquality,
  spelledOut,
  verdictWith,
} from './comparisons';
import { type Condition, type Side, termOf, testsOf } from './condition';
import { matches } from './evaluate';
import { type Call, type Term, callsIn, showTerm } from './term';
import { type Mistimed, ONE_UNIT, explain } from './time-advice';
import { type Time, isDateOnly, isExact, mismatchOf } from './time-forms';
import { readersOf } from './time-readers';

const DAY_MS = 86_400_000;

/** A comparison that may go wrong for one item. */
interface Doubt extends Mistimed {
  /** How it comes out by the times. */
  verdict: Answer;
}

/** With `deletes`, it is also a mistake to match an item whose time cannot be told. */
export function timeFindings(where: Condition, evidence: Evidence, deletes: boolean): Finding[] {
  const filter = spelledOut(where);
  return [...differenceFindings(filter, evidence.items), ...comparisonFindings(filter, evidence, deletes)];
}

/** `epoch(now()) - at > 86400` compares no times, but goes as wrong if `at` is in milliseconds. */
function differenceFindings(filter: Condition, items: Item[]): Finding[] {
  return testsOf(filter).flatMap((test) => {
    const differences = test.operands
      .map(termOf)
      .flatMap(callsIn)
      .filter(({ call }) => call === '-');
    return differences.flatMap(
      (call) =>
        mixedUnits(
          call,
          items.filter((item) => dependsOn(filter, item, [test])),
        ) ?? [],
    );
  });
}

function mixedUnits(difference: Call, items: Item[]): Finding | undefined {
  const sideOf = (term: Term): Side => ('call' in term ? { computed: term, text: term.text } : term);
  const readers = readersOf(difference.terms.map(sideOf), items);
  for (const item of items) {
    const [from, taken] = readers
      .map((read) => read(item))
      .map((reading) => (reading?.isMisread ? undefined : reading?.time));
    if (from?.form !== 'number' || taken?.form !== 'number' || from.unit === taken.unit) continue;
    const text = `${showTerm(difference)} seems to take ${taken.unit} from ${from.unit}. ${ONE_UNIT}`;
    return { plain: true, text };
  }
  return undefined;
}

function comparisonFindings(filter: Condition, evidence: Evidence, deletes: boolean): Finding[] {
  const comparisons = comparisonsOf(filter);
  const doubters = comparisons.map((comparison) => doubterOf(comparison, evidence.items));
  const wrong: Doubt[] = [];
  const possible: Doubt[] = [];
  for (const item of evidence.items) {
    const doubts = doubters.flatMap((doubtAbout) => doubtAbout(item) ?? []);
    if (doubts.length === 0) continue;
    const verdicts = new Map(doubts.map(({ comparison, verdict }) => [comparison, verdict]));
    const right = verdictWith(filter, item, verdicts);
    const actual = matches(filter, item);
    if (right === undefined ? deletes && actual : right !== actual)
      wrong.push(
        doubts.find(({ comparison, verdict }) => verdict !== matches(comparison, item)) ?? doubts[0]!,
      );
    else if (dependsOn(filter, item, [...verdicts.keys()])) possible.push(...doubts.filter(isWorthAWarning));
  }

  if (wrong[0]) {
    const count = `${wrong.length} of ${evidence.items.length} ${evidence.complete ? '' : 'sampled '}items`;
    const text = explain(wrong[0], `would judge ${count} wrongly`, filter, evidence.items);
    return [{ plain: true, text }];
  }
  const onePerTest = new Map(possible.map((doubt) => [doubt.comparison.source, doubt]));
  return [...onePerTest.values()].map((doubt) => ({
    plain: false,
    text: explain(doubt, 'may judge items wrongly', filter, evidence.items),
  }));
}

function doubterOf(comparison: Comparison, items: Item[]): (item: Item) => Doubt | undefined {
  const [readLeft, readRight] = readersOf(comparison.operands, items);
  const [leftTypes, rightTypes] = [readLeft!, readRight!].map((read) =>
    typesOf(items.flatMap((item) => read(item)?.value ?? [])),
  );
  // That the types never meet is a finding of its own.
  if (!leftTypes!.some((type) => rightTypes!.includes(type))) return () => undefined;
  const boundAt = comparison.operands.findIndex(({ value }) => value);
  return (item) => {
    const readings = [readLeft!(item), readRight!(item)];
    const [left, right] = readings.map((reading) => reading?.time);
    const bound = readings[boundAt]?.time;
    if (!left || !right) {
      const stored = readings[1 - boundAt]?.value;
      const isOtherText = bound?.form === 'iso' && stored?.S !== undefined && !isEquality(comparison);
      return isOtherText ? { comparison, bound, mismatch: 'no time', verdict: undefined } : undefined;
    }

    // Text with a year in it is taken for a date only where it is compared with one.
    if (!(isExact(left) && isExact(right)) && (!bound || 'unit' in bound)) return undefined;
    const mismatch = readings.some((reading) => reading!.isMisread) ? 'scale' : mismatchOf(left, right);
    // Two texts of one foreign format are equal just when their times are.
    if (!mismatch || (isEquality(comparison) && left.form === 'other' && right.form === 'other'))
      return undefined;
    // ago() falls on another second with each run, so an item in that very second is no mistake.
    const isMoving = /\b(now|ago)\s*\(/i.test(comparison.operands[boundAt]?.text ?? '');
    if (mismatch === 'precision' && isMoving) return undefined;
    const stored = boundAt === 0 ? right : left;
    return { comparison, bound, stored, mismatch, verdict: compareTimes(comparison.operator, left, right) };
  };
}

function compareTimes(operator: string, left: Time, right: Time): Answer {
  const sign = left.latest < right.earliest ? -1 : left.earliest > right.latest ? 1 : 0;
  if (sign === 0 && !(isExact(left) && isExact(right))) return undefined;
  return matches({ operator, operands: [{ value: { N: String(sign) } }, { value: { N: '0' } }] }, {});
}

function isWorthAWarning({ comparison, mismatch, bound, stored }: Doubt): boolean {
  // The checks of types tell of that.
  if (mismatch === 'type') return false;
  if (mismatch !== 'precision') return true;
  if (!bound || !stored) return false;
  // A day sorts before each of its times, so it serves as a start, but not as an end that is included.
  const includesEnd = comparison.operator === (comparison.operands[0].value ? '>=' : '<=');
  if (isDateOnly(bound)) return includesEnd || isEquality(comparison);
  return !isDateOnly(stored) || bound.earliest % DAY_MS === 0;
}
