// What time each operand of a comparison stands for. A number may be a size, so the sample must bear it out.
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import type { Item } from '../../items/item';
import { InvalidValue } from '../../items/typed-json';
import { type Side, termOf } from '../syntax/condition';
import { compute } from '../terms/compute';
import type { Term } from '../terms/term';
import { type Time, countOf, timeInUnit, timeOfText, unitOf, unitsAmong } from './time-forms';

/** `2024-01`, `11/05/2031`, `5.11.2031`. Other text with a year in it may be anything. */
const WRITTEN_DATE = /^(\d{4}-\d\d|\d{4}[/.]\d\d?[/.]\d|\d\d?[/.-]\d\d?[/.-]\d{4})/;
/** `Tue, 05 Nov 2031`, `Nov 5, 2031`, `5-Nov-2031`. */
const MONTH = '(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*';
const NAMED_DATE = new RegExp(String.raw`^([a-z]+,? )?(\d\d?[ -]${MONTH}|${MONTH} \d\d?),?[ -]\d{4}`, 'i');
/** The last word of a name such as `createdAt` or `expiry_ms`. */
const TIME_NAME =
  /(^|[^a-z])(at|ts|ttl|time|timestamp|date|datetime|epoch|expires|expiry|expiration|created|updated|modified)(_(ms|millis|s|seconds|utc))?($|[^a-z_])/i;
/** `1000000000000` is how a filter tells seconds from milliseconds, and means no time. */
const THRESHOLD = /^(\d0+|9+)$/;
/** Calls whose result is the time that their first term is, in another form. */
const CONVERSIONS = ['iso', 'floor', 'number'];

/** An operand's value in one item, and the time that it stands for, if any. */
export interface TimeValue {
  value: AttributeValue;
  time?: Time;
  /** The operand converts its attribute as if that had another unit, and `time` is the attribute's. */
  isMisread?: boolean;
}

export type TimeReader = (item: Item) => TimeValue | undefined;

export function callsTime(operands: Side[]): boolean {
  return operands.some(({ text = '' }) => /\b(epoch|epoch_ms|iso|now|ago)\s*\(/i.test(text));
}

/** Whether more than the size of their numbers shows that the operands are times. */
export function meansTime(operands: Side[]): boolean {
  const isNamedSo = ({ text = '' }: Side): boolean =>
    TIME_NAME.test(text.replace(/([a-z])([A-Z])/g, '$1_$2'));
  return callsTime(operands) || operands.some(isNamedSo);
}

export function isWrittenDate(text: string): boolean {
  return WRITTEN_DATE.test(text) || NAMED_DATE.test(text);
}

export function readersOf(operands: Side[], items: Item[]): TimeReader[] {
  const namesTime = callsTime(operands);
  return operands.map((operand): TimeReader => {
    if (operand.isSize) return () => undefined;
    if (!operand.value) return termReader(termOf(operand), items, namesTime);
    const timeValue = { value: operand.value, time: timeOfLiteral(operand.value, operand.text) };
    return () => timeValue;
  });
}

function timeOfLiteral(value: AttributeValue, text = ''): Time | undefined {
  const count = countOf(value);
  if (count === undefined) return isWrittenDate(value.S ?? '') ? timeOfText(value.S!) : undefined;
  const call = /^epoch(_ms)?\s*\(/i.exec(text);
  if (call) return timeInUnit(value, unitOf(count) ?? (call[1] ? 'milliseconds' : 'seconds'));
  const unit = unitOf(count);
  return unit && !THRESHOLD.test(String(count)) ? timeInUnit(value, unit) : undefined;
}

function termReader(term: Term, items: Item[], namesTime: boolean): TimeReader {
  const units = unitsAmong(
    items.flatMap((item) => valueOf(term, item) ?? []),
    namesTime,
  );
  const inner = convertedBy(term);
  const readInner = inner && termReader(inner, items, namesTime);
  return (item) => {
    const value = valueOf(term, item);
    if (!value) return undefined;
    const unit = unitOf(countOf(value) ?? 0);
    const time = unit && units.includes(unit) ? timeInUnit(value, unit) : timeOfText(value.S ?? '');
    const source = namesTime ? readInner?.(item)?.time : undefined;
    const isMisread =
      source && 'unit' in source && !(time && Math.abs(time.earliest - source.earliest) < 1000);
    return isMisread ? { value, time: source, isMisread } : { value, time };
  };
}

/** The term whose time this one only gives another form or unit. */
function convertedBy(term: Term): Term | undefined {
  if (!('call' in term)) return undefined;
  const [first, second] = term.terms;
  const isByThousand = second && 'value' in second && second.value?.N === '1000';
  return CONVERSIONS.includes(term.call) || (term.call === '/' && isByThousand) ? first : undefined;
}

export function valueOf(term: Term, item: Item): AttributeValue | undefined {
  try {
    return compute(term, item);
  } catch (error) {
    if (error instanceof InvalidValue) return undefined;
    throw error;
  }
}
