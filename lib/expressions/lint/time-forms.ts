// What time a value stands for, and whether two such values compare as their times do.
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { millisecondsOf, partsOf } from '../terms/time';

/** How many of each unit make a second. */
export const UNITS = { seconds: 1, milliseconds: 1e3, microseconds: 1e6, nanoseconds: 1e9 };
export type Unit = keyof typeof UNITS;

/** A count since 1970 shows its unit by falling into these years. */
const FIRST_SECOND = Date.UTC(1990, 0) / 1000;
const LAST_SECOND = Date.UTC(2100, 0) / 1000;
/** A year in `11/05/2031` or `Nov 5, 2031`, or at the start of `20311105`. */
const YEAR = /(?<!\d)(?:19|20)\d\d(?!\d)|^(?:19|20)\d\d(?=[01]\d[0-3]\d(?:\d{6})?(?!\d))/;

/** Milliseconds since 1970. They are equal, unless only the year is known. */
interface Span {
  earliest: number;
  latest: number;
}

export type Time = Span &
  /** `tail` is the shape of what follows the minutes, such as `00.000Z`. */
  (
    | { form: 'iso'; offset: number; separator?: string; tail: string }
    /** It starts as ISO 8601 does, and so sorts with it: `2024-01`, `2024-01-15#42`. */
    | { form: 'iso prefix' }
    | { form: 'number' | 'digits'; unit: Unit }
    | { form: 'other'; isYearFirst: boolean }
  );

/** Why two times may not compare rightly as they are written. */
export type Mismatch = 'type' | 'format' | 'unit' | 'offset' | 'separator' | 'precision';

export function unitOf(count: number): Unit | undefined {
  return (Object.keys(UNITS) as Unit[]).find(
    (unit) => count >= FIRST_SECOND * UNITS[unit] && count < LAST_SECOND * UNITS[unit],
  );
}

/** A number, or the number that a string of digits spells. */
export function countOf({ N, S = '' }: AttributeValue): number | undefined {
  if (N !== undefined) return Number(N);
  return /^\d+(\.\d+)?$/.test(S) ? Number(S) : undefined;
}

/**
 * The units in which these values count time. Among sizes or prices, a few fall into a unit's range by
 * chance, so most must fit one: half where the filter `namesTime`, as with `epoch()`, and otherwise nine in ten.
 */
export function unitsAmong(values: AttributeValue[], namesTime: boolean): Unit[] {
  const counts = values.map((value) => countOf(value) ?? 0).filter((count) => count > 0);
  const units = counts.flatMap((count) => unitOf(count) ?? []);
  if (units.length < counts.length * (namesTime ? 0.5 : 0.9)) return [];
  // Milliseconds of January 1970 look like seconds. Where dates go back so far, many more fit no unit.
  const misfits = counts.length - units.length;
  const hasEnough = (unit: Unit): boolean => units.filter((one) => one === unit).length >= misfits;
  return [...new Set(units)].filter(hasEnough);
}

export function timeInUnit(value: AttributeValue, unit: Unit): Time {
  const time = countOf(value)! / (UNITS[unit] / 1000);
  return { form: value.N === undefined ? 'digits' : 'number', unit, earliest: time, latest: time };
}

export function timeOfText(text: string): Time | undefined {
  const milliseconds = millisecondsOf(text);
  if (milliseconds !== undefined) {
    const { separator, second = '', fraction = '', zone = '' } = partsOf(text)!;
    const time = milliseconds + Number(`0.${fraction.slice(3)}`);
    const offset = millisecondsOf(text.slice(0, text.length - zone.length))! - milliseconds;
    const tail = `${second}.${fraction}`.replace(/\d/g, '0') + zone;
    return { form: 'iso', offset, separator, tail, earliest: time, latest: time };
  }
  const match = YEAR.exec(text);
  if (!match) return undefined;
  const year = Number(match[0]);
  const span = { earliest: Date.UTC(year, 0), latest: Date.UTC(year + 1, 0) - 1 };
  if (/^\d{4}(-\d\d|$)/.test(text)) return { form: 'iso prefix', ...span };
  return { form: 'other', isYearFirst: match.index === 0, ...span };
}

export function mismatchOf(a: Time, b: Time): Mismatch | undefined {
  if ((a.form === 'number') !== (b.form === 'number')) return 'type';
  if ('unit' in a && 'unit' in b) return a.unit === b.unit ? undefined : 'unit';
  if (a.form === 'other' && b.form === 'other') return a.isYearFirst && b.isYearFirst ? undefined : 'format';
  if (!a.form.startsWith('iso') || !b.form.startsWith('iso')) return 'format';
  if (a.form !== 'iso' || b.form !== 'iso') return undefined;
  if (a.offset !== b.offset) return 'offset';
  if (a.separator && b.separator && a.separator !== b.separator) return 'separator';
  return a.tail === b.tail ? undefined : 'precision';
}

export function isDateOnly(time: Time): boolean {
  return time.form === 'iso' && !time.separator;
}

export function isExact({ earliest, latest }: Time): boolean {
  return earliest === latest;
}
