// Says why a comparison of times goes wrong, and what to write for the times that the sample holds.
import type { Item } from '../../items/item';
import type { Condition, Side, Test } from '../syntax/condition';
import { isoOf } from '../terms/time';
import { type Comparison, comparisonsOf, dependsOn, isEquality } from './comparisons';
import { type Mismatch, type Time, UNITS, type Unit, countOf, isDateOnly, isExact } from './time-forms';
import { type TimeValue, readersOf } from './time-readers';

/** What `now()`, `ago()` or a date in quotes is given to, in `epoch(…)` or `epoch_ms(…)`. */
const EPOCH_OF_DATE = /^epoch(?:_ms)?\((now\(\)|ago\('[^']*'\)|'[^']*')\)$/i;
/** Every count of seconds is below it, and every count of milliseconds since 1973 above. */
const MAX_SECONDS = 100_000_000_000;

export const ONE_UNIT =
  'Give every part one unit: epoch() gives seconds, epoch_ms() milliseconds, and / 1000 makes seconds of those.';

export const CONVERT = 'First give the values one form, ISO 8601, by an update with a transform module.';

export interface TimeMismatch {
  comparison: Comparison;
  mismatch: Mismatch | 'scale' | 'no time';
  /** The time in the filter, unless it compares two attributes. */
  bound?: Time;
  /** The item's time. */
  stored?: Time;
  /** Only the size of the numbers suggests that they are times. */
  isGuess?: boolean;
}

/** The values that a test compares, in the sampled items whose match depends on it. */
interface TestedValues {
  /** Each of its constants, and the time that it is. */
  bounds: Map<Side, Time | undefined>;
  stored: TimeValue[];
  /** Its attributes that some of those items lack. */
  absent: Set<Side>;
}

/** `outcome` is what the test does, such as "may judge items wrongly". */
export function explain(found: TimeMismatch, outcome: string, filter: Condition, items: Item[]): string {
  const test = rewritten(found.comparison.source, ({ text }) => text);
  if (found.isGuess)
    return `If ${test} compares times, it ${outcome}: ${causeOf(found)}. If these are not times, nothing is wrong.`;
  return `${test} ${outcome}: ${causeOf(found)}. ${adviceFor(found, filter, items)}`;
}

function subjectOf({ operands }: Test): Side {
  return operands.find(({ value }) => !value)!;
}

function causeOf({ comparison, mismatch, bound, stored }: TimeMismatch): string {
  const name = subjectOf(comparison).text;
  const unitName = (time?: Time): string => (time && 'unit' in time ? time.unit : 'another unit');
  switch (mismatch) {
    case 'unit':
      return `values of ${name} look like ${unitName(stored)} since 1970, but are compared with ${unitName(bound)}`;
    case 'scale':
      return `it converts values that look like ${unitName(stored)} since 1970 as if they had another unit`;
    case 'type':
      return 'a time that is a number never compares with one that is a string';
    case 'no time':
      return `it compares text, and some values of ${name} are not times`;
    case 'format':
      if (bound?.form !== 'other')
        return `it compares text, and some values of ${name} are not in ISO 8601 form`;
      return `it compares text, and that date is not in ISO 8601 form${stored?.form === 'other' ? `, nor are values of ${name}` : ''}`;
    case 'offset':
      return 'it compares text, and the times have different offsets from UTC';
    case 'separator':
      return 'it compares text, and some times have a space where others have a T';
    case 'precision':
      return bound && stored && isDateOnly(bound) !== isDateOnly(stored)
        ? 'it compares text, in which a date alone comes before every time of that day'
        : 'it compares text, and the times differ in their digits after the minute, or in how they write the zone';
  }
}

function adviceFor({ comparison, mismatch, bound }: TimeMismatch, filter: Condition, items: Item[]): string {
  const { source } = comparison;
  const name = subjectOf(source).text;
  if (mismatch === 'scale') return 'Leave out the division by 1000.';
  if (mismatch === 'precision' && bound && isDateOnly(bound)) {
    const day = comparison.operands.find(({ value }) => value)!.text;
    if (isEquality(comparison)) return `For a whole day, use begins_with(${name}, ${day}).`;
    if (comparison.operator === '<=') return 'To take in that whole day, end with < and the next day.';
  }
  // What is added to a time has a unit too, which only its author knows.
  if (source.operands.some(({ computed }) => computed?.call === '+' || computed?.call === '-'))
    return ONE_UNIT;

  const tested = valuesTestedBy(source, filter, items);
  const better = betterTest(source, tested);
  if (better) return `In its place, write ${better}.${isUnderNot(source, filter) ? ' Keep the NOT.' : ''}`;
  if (tested.bounds.size === 0) return ONE_UNIT;
  const isIso = ({ time }: TimeValue): boolean => time?.form === 'iso';
  if (tested.stored.every(isIso)) return 'Write each time in ISO 8601 form, such as 2024-01-15.';
  if (bound?.form !== 'iso' || !tested.stored.some(isIso)) return CONVERT;
  const add = 'join' in filter && filter.join === 'OR' ? 'put the filter in parentheses, and add' : 'add';
  return `${CONVERT} Or leave out those that are not ISO 8601: ${add} AND ${name} LIKE '____-__-__%'.`;
}

function valuesTestedBy(source: Test, filter: Condition, items: Item[]): TestedValues {
  const comparisons = comparisonsOf(filter).filter((comparison) => comparison.source === source);
  const concerned = items.filter((item) => dependsOn(filter, item, comparisons));
  const tested: TestedValues = { bounds: new Map(), stored: [], absent: new Set() };
  for (const [at, read] of readersOf(source.operands, items).entries()) {
    const operand = source.operands[at]!;
    if (operand.value) tested.bounds.set(operand, read({})?.time);
    for (const timeValue of operand.value ? [] : concerned.map(read)) {
      if (timeValue && !timeValue.value.NULL) tested.stored.push(timeValue);
      else if (operand.path) tested.absent.add(operand);
    }
  }
  return tested;
}

/** A test that judges all the sampled times rightly, if there is one. */
function betterTest(source: Test, { bounds, stored, absent }: TestedValues): string | undefined {
  if (![...bounds.values()].every((time) => time && isExact(time))) return undefined;
  const inUnit = (unit: Unit, call?: string): string =>
    rewritten(source, (side) => (side.value ? countIn(unit, side, bounds.get(side)!) : called(call, side)));
  // A function rejects an item that lacks its attribute, where a comparison passes over it.
  const guards = [...absent].map(({ text }) => `${text} IS NOT NULL AND `).join('');
  const guarded = (test: string): string => (guards ? `(${guards}${test})` : test);

  // This computes nothing, so it can still be part of a Query.
  if (bounds.size > 0 && stored.every(({ time }) => isAsIsoWrites(time)))
    return rewritten(source, (side) => (side.value ? asIso(side, bounds.get(side)!) : side.text));
  if (stored.every(({ time }) => time?.form === 'iso')) {
    const isMoving = source.operands.some(({ written }) => written === 'computed');
    return guarded(isMoving ? inUnit('seconds', 'epoch') : inUnit('milliseconds', 'epoch_ms'));
  }

  if (bounds.size === 0 || stored.some(({ value }) => countOf(value) === undefined)) return undefined;
  const call = stored.some(({ value }) => value.S) ? 'number' : undefined;
  const units = new Set(stored.flatMap(({ time }) => (time && 'unit' in time ? [time.unit] : [])));
  const count = called(call, subjectOf(source));
  let test: string | undefined;
  if (units.size === 1) test = inUnit([...units][0]!, call);
  if (units.size === 2 && units.has('seconds') && units.has('milliseconds')) {
    const inSeconds = `${count} < ${MAX_SECONDS} AND ${inUnit('seconds', call)}`;
    const inMilliseconds = `${count} >= ${MAX_SECONDS} AND ${inUnit('milliseconds', call)}`;
    test = `((${inSeconds}) OR (${inMilliseconds}))`;
  }
  return test && call ? guarded(test) : test;
}

function called(call: string | undefined, { text }: Side): string {
  return call ? `${call}(${text})` : text!;
}

function isUnderNot(source: Test, condition: Condition): boolean {
  if ('not' in condition) return comparisonsOf(condition).some((comparison) => comparison.source === source);
  return 'join' in condition && condition.parts.some((part) => isUnderNot(source, part));
}

function isAsIsoWrites(time?: Time): boolean {
  return time?.form === 'iso' && time.separator === 'T' && time.tail === '00.000Z';
}

/** A time that moves with `now()` must stay a call, so that the advice still holds tomorrow. */
function asIso({ text = '', written }: Side, time: Time): string {
  if (written !== 'computed') return `'${isoOf(time.earliest)}'`;
  if (!('unit' in time)) return text;
  return `iso(${countIn('seconds', { text, written }, time)})`;
}

/** Spells a bound as a count of `unit` since 1970. */
function countIn(unit: Unit, { text = '', written }: Side, time: Time): string {
  if ('unit' in time && time.unit === unit) return time.form === 'digits' ? `number(${text})` : text;
  const date = 'unit' in time ? EPOCH_OF_DATE.exec(text)?.[1] : text;
  if (date && unit === 'seconds') return `epoch(${date})`;
  if (date)
    return unit === 'milliseconds' ? `epoch_ms(${date})` : `epoch_ms(${date}) * ${UNITS[unit] / 1000}`;
  const from = UNITS[(time as { unit: Unit }).unit];
  let count = text;
  if (time.form === 'digits') count = `number(${text})`;
  else if (written === 'computed') count = `(${text})`;
  return from < UNITS[unit] ? `${count} * ${UNITS[unit] / from}` : `${count} / ${from / UNITS[unit]}`;
}

function rewritten({ operator, operands }: Test, spell: (operand: Side) => string | undefined): string {
  const [first, ...rest] = operands.map(spell);
  return operator === 'IN'
    ? `${first} IN (${rest.join(', ')})`
    : `${first} ${operator} ${rest.join(' AND ')}`;
}
