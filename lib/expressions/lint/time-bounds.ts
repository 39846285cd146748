// Finds comparisons in which one side is surely a time, and the other is none.
import type { Item } from '../../items/item';
import type { Condition, Side } from '../syntax/condition';
import { isoOf, millisecondsOf } from '../terms/time';
import { type Comparison, dependsOn, isEquality } from './comparisons';
import type { Finding } from './evidence';
import { CONVERT } from './time-advice';
import { UNITS, unitOf } from './time-forms';
import { type TimeValue, callsTime, isWrittenDate, readersOf } from './time-readers';

/** Text that is meant to sort before or after every time: `''`, `'0'`, `'9999-99-99'`, `'~'`, `'zzz'`. */
const SENTINEL = /^(0*|9+|(0000|9999)\D.*|(\D)\3*)$/su;
/** A century, a year or a month, perhaps with a mark that sorts after all of it, as in `2024-01~`. */
const YEAR_OR_MONTH = /^([12]|(19|20)\d?|\d{4}(-(0\d|1[0-2]))?(-|(-99)+|-?[#zZ~-\uffff]+)?)$/;
/** A day and whatever follows it, but for a clock that does not sort: `9:30`, `09:30 PM`. */
const FROM_DAY = /^\d{4}-(0\d|1[0-2])-[0-3]\d(?!\d|[T ]\d(?!\d)|[T ][\d:]+ ?[ap]m)/i;
/** `20240115`, perhaps with the time of day. */
const DATE_AS_NUMBER = /^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?$/;
const SPAN = /\d+ *(second|minute|hour|day|week|month|year)s?/i;
/** Read as seconds since 1970, small numbers of any meaning fall before these years. */
const FIRST_SECOND = Date.UTC(1971, 0) / 1000;
const LAST_SECOND = Date.UTC(2100, 0) / 1000;

export function boundFinding(comparison: Comparison, filter: Condition, items: Item[]): Finding | undefined {
  const { operands } = comparison;
  const bound = operands.find(({ value }) => value);
  const subject = operands.find(({ value }) => !value);
  if (!bound || !subject) return undefined;
  const read = readersOf(operands, items)[operands.indexOf(subject)]!;
  const stored = items
    .filter((item) => dependsOn(filter, item, [comparison]))
    .flatMap((item) => read(item) ?? []);
  if (bound.value!.N !== undefined) return numbersAreNoTimes(subject, bound, stored);
  return isEquality(comparison) ? undefined : textIsNoTime(subject, bound, stored);
}

/** `at < '90 days ago'` */
function textIsNoTime(subject: Side, bound: Side, stored: TimeValue[]): Finding | undefined {
  const text = bound.value!.S;
  if (text === undefined || SENTINEL.test(text)) return undefined;
  const texts = stored.flatMap(({ value }) => value.S ?? []);
  const mistake = `${subject.text} holds times, but ${bound.text} is compared with them as text, letter by letter`;

  if (holdsForMost(texts, startsWithDay)) {
    // A sort key may hold PROFILE among its times, and a filter may well end there.
    const isOtherValue = texts.some((one) => !startsWithDay(one) && one.startsWith(text));
    if (isOtherValue || YEAR_OR_MONTH.test(text) || FROM_DAY.test(text)) return undefined;
    return { isMistake: true, text: `${mistake}, and is no time in their form. ${adviceFor(text)}` };
  }

  // Where the bound is a date too, the two are compared as times elsewhere.
  const isUnsortable = (one: string): boolean => isWrittenDate(one) && !/^\d{4}/.test(one);
  if (isWrittenDate(text) || !holdsForMost(texts, isUnsortable)) return undefined;
  return { isMistake: true, text: `${mistake}, and their form does not sort by time. ${CONVERT}` };
}

function adviceFor(text: string): string {
  const span = SPAN.exec(text)?.[0];
  if (span && /ago/i.test(text))
    return `For that long ago, write ago('${span}'), with no quotes around the call.`;
  if (/^now(\(\))?$/i.test(text)) return 'Write now(), with no quotes around it.';
  return "Write each time in ISO 8601 form, as year-month-day, such as '2024-01-31'.";
}

/** `day < epoch(now())`, where `day` is 20240115. */
function numbersAreNoTimes(subject: Side, bound: Side, stored: TimeValue[]): Finding | undefined {
  const count = Number(bound.value!.N);
  const unit = unitOf(count);
  if (!unit || !callsTime([bound])) return undefined;
  // Zero stands for never, and a time before 1970 is negative.
  const numbers = stored.filter(({ value }) => Number(value.N) > 0);
  const isNoTime = ({ value, time }: TimeValue): boolean => {
    const seconds = Number(value.N) / UNITS[unit];
    return !time && (seconds < FIRST_SECOND || seconds >= LAST_SECOND);
  };
  if (!holdsForMost(numbers, isNoTime)) return undefined;

  const odd = numbers.filter(isNoTime).map(({ value }) => value.N!);
  const facts = `${bound.text} is in ${unit} since 1970, but values of ${subject.text}, such as ${odd[0]},`;
  if (!odd.every((one) => DATE_AS_NUMBER.test(one)))
    return { isMistake: false, text: `${facts} do not look like that. Check what ${subject.text} counts.` };
  const digits = isoOf((count / UNITS[unit]) * 1000)!.replace(/\D/g, '');
  return {
    isMistake: true,
    text: `${facts} look like a year, month and day. Write the bound in that form: in UTC, it is ${digits.slice(0, odd[0]!.length)}.`,
  };
}

function startsWithDay(text: string): boolean {
  return millisecondsOf(text.slice(0, 10)) !== undefined;
}

function holdsForMost<T>(values: T[], test: (value: T) => boolean): boolean {
  return values.filter(test).length > values.length / 2;
}
