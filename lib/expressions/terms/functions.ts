import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import {
  addNumbers,
  canonicalNumber,
  divideNumbers,
  floorNumber,
  multiplyNumbers,
  numberProblem,
  subtractNumbers,
} from '../../items/number';
import { isoOf, millisecondsOf } from './time';

/** No item holds a longer string, and nested calls could otherwise fill the memory. */
const MAX_TEXT = 400 * 1024;

/** Why a call has no result. In the message, `why` follows the argument at index `term`, or else "the result". */
export class NoResult {
  constructor(
    readonly why: string,
    readonly term?: number,
  ) {}
}

export interface CallDefinition {
  /** For each of its terms, the types that it may have. */
  takes: string[][];
  gives: string;
  compute: (...values: AttributeValue[]) => AttributeValue | NoResult;
}

const S = ['S'];
const N = ['N'];
const L = ['L'];
const TEXT = ['S', 'N'];
const TOO_LONG = new NoResult('is longer than an item can be');

function number(text: string, term?: number): AttributeValue | NoResult {
  const problem = numberProblem(text);
  return problem ? new NoResult(problem, term) : { N: canonicalNumber(text) };
}

function textOf({ S, N, BOOL }: AttributeValue): string {
  return S ?? (N === undefined ? String(BOOL) : canonicalNumber(N));
}

function arithmetic(calculate: (a: string, b: string) => string): CallDefinition {
  return { takes: [N, N], gives: 'N', compute: (a, b) => number(calculate(a.N!, b.N!)) };
}

function editing(edit: (text: string) => string): CallDefinition {
  return { takes: [S], gives: 'S', compute: (text) => ({ S: edit(text.S!) }) };
}

function divide(a: AttributeValue, b: AttributeValue): AttributeValue | NoResult {
  return canonicalNumber(b.N!) === '0'
    ? new NoResult('is zero, which nothing can be divided by', 1)
    : number(divideNumbers(a.N!, b.N!));
}

function join(a: AttributeValue, b: AttributeValue): AttributeValue | NoResult {
  const text = textOf(a) + textOf(b);
  return text.length > MAX_TEXT ? TOO_LONG : { S: text };
}

function replace(text: AttributeValue, old: AttributeValue, by: AttributeValue): AttributeValue | NoResult {
  if (old.S === '') return new NoResult('is empty, and cannot be replaced', 1);
  const parts = text.S!.split(old.S!);
  const length = text.S!.length + (parts.length - 1) * (by.S!.length - old.S!.length);
  return length > MAX_TEXT ? TOO_LONG : { S: parts.join(by.S) };
}

/** Counts whole units since 1970. `unit` is the length of one in milliseconds. */
function sinceEpoch(unit: number): CallDefinition {
  const compute = (date: AttributeValue): AttributeValue | NoResult => {
    const milliseconds = millisecondsOf(date.S!);
    return milliseconds === undefined
      ? new NoResult('is not a real date in ISO 8601 form, such as 2024-01-15 or 2024-01-15T10:30:00Z', 0)
      : { N: String(Math.floor(milliseconds / unit)) };
  };
  return { takes: [S], gives: 'N', compute };
}

function iso(seconds: AttributeValue): AttributeValue | NoResult {
  const text = isoOf(Number(floorNumber(multiplyNumbers(seconds.N!, '1000'))));
  return text
    ? { S: text }
    : new NoResult('is outside the years 0 to 9999 (iso takes seconds, not milliseconds)', 0);
}

const DEFINITIONS = {
  '+': arithmetic(addNumbers),
  '-': arithmetic(subtractNumbers),
  '*': arithmetic(multiplyNumbers),
  '/': { takes: [N, N], gives: 'N', compute: divide },
  '||': { takes: [TEXT, TEXT], gives: 'S', compute: join },
  list_append: { takes: [L, L], gives: 'L', compute: (a, b) => ({ L: [...a.L!, ...b.L!] }) },
  lower: editing((text) => text.toLowerCase()),
  upper: editing((text) => text.toUpperCase()),
  trim: editing((text) => text.trim()),
  replace: { takes: [S, S, S], gives: 'S', compute: replace },
  // Each conversion leaves its own result alone, so an update that converts is safe to repeat.
  string: { takes: [[...TEXT, 'BOOL']], gives: 'S', compute: (value) => ({ S: textOf(value) }) },
  number: { takes: [TEXT], gives: 'N', compute: (value) => (value.N ? value : number(value.S!, 0)) },
  floor: { takes: [N], gives: 'N', compute: (value) => number(floorNumber(value.N!)) },
  epoch: sinceEpoch(1000),
  epoch_ms: sinceEpoch(1),
  iso: { takes: [N], gives: 'S', compute: iso },
} satisfies Record<string, CallDefinition>;

export type CallName = keyof typeof DEFINITIONS;

/** What each operator and function does. `if_not_exists` is apart, since it alone can read what is missing. */
export const CALLS: Record<CallName, CallDefinition> = DEFINITIONS;

export const FUNCTIONS = (Object.keys(CALLS) as CallName[]).filter((name) => /^\w/.test(name));
