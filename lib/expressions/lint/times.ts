// DynamoDB has no type for times, so it compares them as text or as numbers. This works out what a filter
// would make of each sampled item if it compared them as times, and reports where the real result differs.
import type { Item } from '../../items/item';
import { matches } from '../evaluate';
import { type Condition, type Side, termOf, testsOf } from '../syntax/condition';
import { type Call, type Term, callsIn, showTerm } from '../terms/term';
import {
  type Comparison,
  type Answer,
  comparisonsOf,
  dependsOn,
  isEquality,
  spelledOut,
  verdictWith,
} from './comparisons';
import { type Evidence, type Finding, typesOf } from './evidence';
import { type TimeMismatch, ONE_UNIT, explain } from './time-advice';
import { boundFinding } from './time-bounds';
import { type Time, isDateOnly, isExact, mismatchOf } from './time-forms';
import { meansTime, readersOf } from './time-readers';

const DAY_MS = 86_400_000;

/** A comparison that may go wrong for one item. */
interface Suspect extends TimeMismatch {
  /** How it comes out by the times. */
  verdict: Answer;
}

/** With `deletes`, it is also a mistake to match an item whose time cannot be told. */
export function timeFindings(where: Condition, evidence: Evidence, deletes: boolean): Finding[] {
  const filter = spelledOut(where);
  const ofBounds = comparisonsOf(filter).flatMap((one) => boundFinding(one, filter, evidence.items) ?? []);
  // Until each bound is a time like the stored ones, nobody can say which items should match.
  if (ofBounds.some(({ isMistake }) => isMistake)) return ofBounds;
  return [
    ...ofBounds,
    ...differenceFindings(filter, evidence.items),
    ...comparisonFindings(filter, evidence, deletes),
  ];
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
      .map((one) => (one?.isMisread ? undefined : one?.time));
    if (from?.form !== 'number' || taken?.form !== 'number' || from.unit === taken.unit) continue;
    const text = showTerm(difference);
    const mistake = `seems to take ${taken.unit} from ${from.unit}.`;
    if (meansTime([{ computed: difference, text }]))
      return { isMistake: true, text: `${text} ${mistake} ${ONE_UNIT}` };
    return {
      isMistake: false,
      text: `If ${text} is about times, it ${mistake} If these are not times, nothing is wrong.`,
    };
  }
  return undefined;
}

function comparisonFindings(filter: Condition, evidence: Evidence, deletes: boolean): Finding[] {
  const comparisons = comparisonsOf(filter);
  const finders = comparisons.map((comparison) => suspectFinder(comparison, evidence.items));
  const wrong: Suspect[] = [];
  const unknown: Suspect[] = [];
  const possible: Suspect[] = [];
  let isCountExact = true;
  for (const item of evidence.items) {
    const suspects = finders.flatMap((find) => find(item) ?? []);
    if (suspects.length === 0) continue;
    const verdicts = new Map(suspects.map(({ comparison, verdict }) => [comparison, verdict]));
    const byTime = verdictWith(filter, item, verdicts);
    const actual = matches(filter, item);
    const cause =
      suspects.find(({ comparison, verdict }) => verdict !== matches(comparison, item)) ?? suspects[0]!;
    if (byTime === undefined) isCountExact = false;
    if (byTime !== undefined && byTime !== actual) wrong.push(cause);
    else if (byTime === undefined && deletes && actual) unknown.push(cause);
    else if (dependsOn(filter, item, [...verdicts.keys()]))
      possible.push(...suspects.filter(isWorthAWarning));
  }

  const ofAll = `of ${evidence.items.length} ${evidence.complete ? '' : 'sampled '}items`;
  const refusal = (suspect: Suspect, outcome: string): Finding[] => [
    { isMistake: true, text: explain(suspect, outcome, filter, evidence.items) },
  ];
  if (wrong[0])
    return refusal(
      wrong[0],
      `would judge ${isCountExact ? '' : 'at least '}${wrong.length} ${ofAll} wrongly`,
    );
  if (unknown[0])
    return refusal(unknown[0], `would delete ${unknown.length} ${ofAll} that it may judge wrongly`);
  const onePerTest = new Map(possible.map((suspect) => [suspect.comparison.source, suspect]));
  return [...onePerTest.values()].map((suspect) => ({
    isMistake: false,
    text: explain(suspect, 'may judge items wrongly', filter, evidence.items),
  }));
}

/** The function that it returns says whether the comparison may go wrong for an item, and why. */
function suspectFinder(comparison: Comparison, items: Item[]): (item: Item) => Suspect | undefined {
  const [readLeft, readRight] = readersOf(comparison.operands, items);
  const [leftTypes, rightTypes] = [readLeft!, readRight!].map((read) =>
    typesOf(items.flatMap((item) => read(item)?.value ?? [])),
  );
  // That the types never meet is a finding of its own.
  if (!leftTypes!.some((type) => rightTypes!.includes(type))) return () => undefined;
  const boundAt = comparison.operands.findIndex(({ value }) => value);
  return (item) => {
    const values = [readLeft!(item), readRight!(item)];
    const [left, right] = values.map((one) => one?.time);
    const bound = values[boundAt]?.time;
    if (!left || !right) {
      const stored = values[1 - boundAt]?.value;
      const isOtherText = bound?.form === 'iso' && stored?.S !== undefined && !isEquality(comparison);
      return isOtherText ? { comparison, bound, mismatch: 'no time', verdict: undefined } : undefined;
    }

    // Text with a year in it is taken for a date only where it is compared with one.
    if (!(isExact(left) && isExact(right)) && (!bound || 'unit' in bound)) return undefined;
    const mismatch = values.some((one) => one!.isMisread) ? 'scale' : mismatchOf(left, right);
    // Two texts of one foreign format are equal just when their times are.
    if (!mismatch || (isEquality(comparison) && left.form === 'other' && right.form === 'other'))
      return undefined;
    // ago() falls on another second with each run, so an item in that very second is no mistake.
    const isMoving = /\b(now|ago)\s*\(/i.test(comparison.operands[boundAt]?.text ?? '');
    if (mismatch === 'precision' && isMoving) return undefined;
    const stored = boundAt === 0 ? right : left;
    // Sizes and prices can be as large as times, so such a comparison is taken to come out rightly.
    const isGuess = mismatch === 'unit' && !meansTime(comparison.operands);
    const verdict = isGuess ? matches(comparison, item) : compareTimes(comparison.operator, left, right);
    return { comparison, bound, stored, mismatch, isGuess, verdict };
  };
}

function compareTimes(operator: string, left: Time, right: Time): Answer {
  let sign = 0;
  if (left.latest < right.earliest) sign = -1;
  else if (left.earliest > right.latest) sign = 1;
  if (sign === 0 && !(isExact(left) && isExact(right))) return undefined;
  return matches({ operator, operands: [{ value: { N: String(sign) } }, { value: { N: '0' } }] }, {});
}

function isWorthAWarning({ comparison, mismatch, bound, stored }: Suspect): boolean {
  // The checks of types report that already.
  if (mismatch === 'type') return false;
  if (mismatch !== 'precision') return true;
  if (!bound || !stored) return false;
  // A day sorts before each of its times, so it serves as a start, but not as an end that is included.
  const includesEnd = comparison.operator === (comparison.operands[0].value ? '>=' : '<=');
  if (isDateOnly(bound)) return includesEnd || isEquality(comparison);
  return !isDateOnly(stored) || bound.earliest % DAY_MS === 0;
}
