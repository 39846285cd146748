// Says why a comparison of times goes wrong, and what to write for the times that the sample holds.
import type { Item } from '../items/item';
import { type Comparison, comparisonsOf, dependsOn, isEquality } from './comparisons';
import type { Condition, Side, Test } from './condition';
import { isoOf } from './time';
import { type Mismatch, type Time, UNITS, type Unit, countOf, isDateOnly, isExact } from './time-forms';
import { type Reading, readersOf } from './time-readers';

/** What `now()`, `ago()` or a date in quotes is given to, in `epoch(…)` or `epoch_ms(…)`. */
const EPOCH_OF_DATE = /^epoch(?:_ms)?\((now\(\)|ago\('[^']*'\)|'[^']*')\)$/i;
/** Every count of seconds is below it, and every count of milliseconds since 1973 above. */
const MAX_SECONDS = 100_000_000_000;

export const ONE_UNIT =
  'Give every part one unit: epoch() gives seconds, epoch_ms() milliseconds, and / 1000 makes seconds of those.';

export interface Mistimed {
  comparison: Comparison;
  mismatch: Mismatch | 'scale' | 'no time';
  /** The time in the filter, unless it compares two attributes. */
  bound?: Time;
  /** The item's time. */
  stored?: Time;
}

/** `outcome` is what the test does, such as "may judge items wrongly". */
export function explain(mistimed: Mistimed, outcome: string, filter: Condition, items: Item[]): string {
  const test = rewritten(mistimed.comparison.source, ({ text }) => text);
  return `${test} ${outcome}: ${causeOf(mistimed)}. ${adviceFor(mistimed, filter, items)}`;
}

function subjectOf({ operands }: Test): Side {
  return operands.find(({ value }) => !value)!;
}

function causeOf({ comparison, mismatch, bound, stored }: Mistimed): string {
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
      return `it compares text, and ${bound?.form === 'other' ? 'that date is' : `some values of ${name} are`} not in ISO 8601 form`;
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

function adviceFor({ comparison, mismatch, bound }: Mistimed, filter: Condition, items: Item[]): string {
  const { source } = comparison;
  const name = subjectOf(source).text;
  if (mismatch === 'scale') return 'Leave out the division by 1000.';
  if (mismatch === 'precision' && bound && isDateOnly(bound) && isEquality(comparison))
    return `For a whole day, use begins_with(${name}, ${comparison.operands.find(({ value }) => value)!.text}).`;
  if (mismatch === 'precision' && bound && isDateOnly(bound) && comparison.operator === '<=')
    return 'To take in that whole day, end with the next day and <.';

  // What is added to a time has a unit too, which only its author knows.
  if (source.operands.some(({ computed }) => computed?.call === '+' || computed?.call === '-'))
    return ONE_UNIT;

  const readings = readingsOf(source, filter, items);
  const bounds = [...readings].flatMap(([{ value }, [reading]]) => (value ? [reading?.time] : []));
  const stored = [...readings].flatMap(([{ value }, own]) => (value ? [] : own.map(({ time }) => time)));
  const write = (
    attribute: (text: string) => string,
    literal: (operand: Side, time: Time) => string,
  ): string =>
    rewritten(source, (operand) =>
      operand.value ? literal(operand, readings.get(operand)![0]!.time!) : attribute(operand.text!),
    );
  const inUnit = (unit: Unit, call?: string): string =>
    write(
      (text) => (call ? `${call}(${text})` : text),
      (operand, time) => countIn(unit, operand, time),
    );
  const storedAre = (...forms: Time['form'][]): boolean =>
    stored.every((time) => time && forms.includes(time.form));
  const units = [...new Set(stored.flatMap((time) => (time && 'unit' in time ? [time.unit] : [])))];

  if (bounds.some((time) => !time || !isExact(time)) && storedAre('iso'))
    return 'Write each time in ISO 8601 form, such as 2024-01-15.';
  if (bounds.every((time) => time && isExact(time))) {
    const isMoving = source.operands.some(({ written }) => written === 'computed');
    // A comparison that computes nothing can still be a Query's.
    if (bounds.length > 0 && stored.every(isAsIsoWrites)) return `Write ${write((text) => text, asIso)}.`;
    if (storedAre('iso'))
      return `Write ${isMoving ? inUnit('seconds', 'epoch') : inUnit('milliseconds', 'epoch_ms')}.`;
    // A number that is in no unit's range, such as 0, needs no other treatment.
    const areCounts = [...readings].every(
      ([{ value }, own]) => value ?? own.every((reading) => countOf(reading.value) !== undefined),
    );
    const call = stored.some((time) => time?.form === 'digits') ? 'number' : undefined;
    if (bounds.length > 0 && areCounts && units.length === 1) return `Write ${inUnit(units[0]!, call)}.`;
    if (bounds.length > 0 && areCounts && units.toSorted().join() === 'milliseconds,seconds') {
      const count = call ? `${call}(${name})` : name;
      return `The items have both units, so write ((${count} < ${MAX_SECONDS} AND ${inUnit('seconds', call)}) OR (${count} >= ${MAX_SECONDS} AND ${inUnit('milliseconds', call)})).`;
    }
  }
  if (bounds.length === 0) return ONE_UNIT;
  const onlyIso = bound?.form === 'iso' && stored.some((time) => time?.form === 'iso');
  return `First give the values one form, by an update with a transform module.${onlyIso ? ` Or leave out those that are not ISO 8601: add AND ${name} LIKE '____-__-__%'.` : ''}`;
}

/** What each operand of the test is, for the sampled items that the test has a say about. */
function readingsOf(source: Test, filter: Condition, items: Item[]): Map<Side, Reading[]> {
  const comparisons = comparisonsOf(filter).filter((comparison) => comparison.source === source);
  const concerned = items.filter((item) => dependsOn(filter, item, comparisons));
  const readings = new Map<Side, Reading[]>();
  for (const comparison of comparisons) {
    for (const [at, read] of readersOf(comparison.operands, items).entries()) {
      const operand = comparison.operands[at]!;
      const own = (operand.value ? [{}] : concerned).flatMap((item) => read(item) ?? []);
      readings.set(
        operand,
        own.filter(({ value }) => !value.NULL),
      );
    }
  }
  return readings;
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

function countIn(unit: Unit, { text = '', written }: Side, time: Time): string {
  if ('unit' in time && time.unit === unit) return time.form === 'digits' ? `number(${text})` : text;
  const date = 'unit' in time ? EPOCH_OF_DATE.exec(text)?.[1] : text;
  if (date && unit === 'seconds') return `epoch(${date})`;
  if (date)
    return unit === 'milliseconds' ? `epoch_ms(${date})` : `epoch_ms(${date}) * ${UNITS[unit] / 1000}`;
  const from = UNITS[(time as { unit: Unit }).unit];
  const count = time.form === 'digits' ? `number(${text})` : written === 'computed' ? `(${text})` : text;
  return from < UNITS[unit] ? `${count} * ${UNITS[unit] / from}` : `${count} / ${from / UNITS[unit]}`;
}

function rewritten({ operator, operands }: Test, spell: (operand: Side) => string | undefined): string {
  const [first, ...rest] = operands.map(spell);
  return operator === 'IN'
    ? `${first} IN (${rest.join(', ')})`
    : `${first} ${operator} ${rest.join(' AND ')}`;
}
