import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { InvalidValue, decodeValue } from '../../items/typed-json';
import { JobError, shorten } from '../../job/errors';
import type { ExpressionInput } from '../../job/request';

export type Token = { text: string; at: number } & (
  | { kind: 'word' | 'symbol' | 'end' }
  | { kind: 'name'; name: string }
  | { kind: 'value'; value: AttributeValue }
);

const PATTERNS = {
  space: /\s+/y,
  string: /'[^']*(?:''[^']*)*'(?!')/y,
  quoted: /"[^"]*(?:""[^"]*)*"(?!")/y,
  number: /\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/y,
  word: /[\p{L}_][\p{L}\p{N}_]*/uy,
  placeholder: /[#:]\w+/y,
  symbol: /<>|<=|>=|!=|\|\||[=<>()[\],.*/+-]/y,
};

const TIME = String.raw`\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d)?`;
const DATE = String.raw`\d{1,4}([-/.])\d\d?\1\d{1,4}|\d{4}[-/]\d\d`;
const DATE_OR_TIME = new RegExp(String.raw`(?:(?:${DATE})(?:[T ]${TIME})?|${TIME})(?!\d)`, 'y');

export function sourceOf(input: ExpressionInput): string {
  return typeof input === 'string' ? input : input.expression;
}

/** A better error for a mistake at `at`, if that is inside a date or time that lost its quotes. */
export function lostQuotes(source: string, tokens: Token[], field: string, at: number): JobError | undefined {
  for (const token of tokens.filter((token) => token.at < at)) {
    DATE_OR_TIME.lastIndex = token.at;
    const text = DATE_OR_TIME.exec(source)?.[0];
    if (text && at < token.at + text.length)
      return mistake(field, token.at, `${text} looks like a date or time without quotes. Write '${text}'`);
  }
  return undefined;
}

export function mistake(field: string, at: number, problem: string): JobError {
  return new JobError('InvalidExpression', `"${field}" has a mistake at position ${at + 1}: ${problem}.`, {
    field,
  });
}

/** Splits an expression into tokens. `field` is the request's field that holds it, for messages. */
export function tokenize(input: ExpressionInput, field: string): Token[] {
  const { expression, names = {}, values = {} } = typeof input === 'string' ? { expression: input } : input;
  const unused = new Set([...Object.keys(names), ...Object.keys(values)]);
  const tokens: Token[] = [];

  for (let at = 0; at < expression.length;) {
    const fail = (problem: string): never => {
      throw lostQuotes(expression, tokens, field, at) ?? mistake(field, at, problem);
    };
    const [kind, text] = match(expression, at) ?? fail(unreadable(expression.slice(at)));
    const unquoted = text.slice(1, -1).replaceAll(text[0]!.repeat(2), text[0]!);
    const value = (typed: unknown): Token => {
      try {
        return { kind: 'value', text, at, value: decodeValue(typed, text) };
      } catch (error) {
        throw error instanceof InvalidValue ? mistake(field, at, error.message) : error;
      }
    };

    if (kind === 'word' || kind === 'symbol') tokens.push({ kind, text, at });
    else if (kind === 'string') tokens.push(value({ S: unquoted }));
    else if (kind === 'number') tokens.push(value({ N: text }));
    else if (kind === 'quoted') {
      if (unquoted === '') fail("a name cannot be empty. Strings take single quotes: ''");
      tokens.push({ kind: 'name', text, at, name: unquoted });
    } else if (kind === 'placeholder') {
      const isName = text.startsWith('#');
      if (!Object.hasOwn(isName ? names : values, text))
        fail(`${text} is not in "${isName ? 'names' : 'values'}"`);
      tokens.push(isName ? { kind: 'name', text, at, name: names[text]! } : value(values[text]));
      unused.delete(text);
    }
    at += text.length;
  }
  // Most likely a part of the expression was left out, which would widen it.
  if (unused.size > 0)
    throw new JobError(
      'InvalidExpression',
      `"${field}" defines ${[...unused].join(', ')}, but does not use it.`,
      { field },
    );
  return [...tokens, { kind: 'end', text: '', at: expression.length }];
}

function match(expression: string, at: number): [kind: string, text: string] | undefined {
  for (const [kind, pattern] of Object.entries(PATTERNS)) {
    pattern.lastIndex = at;
    const text = pattern.exec(expression)?.[0];
    if (text) return [kind, text];
  }
  return undefined;
}

function unreadable(text: string): string {
  const rest = shorten(text, 20);
  return /^['"]/.test(rest) ? `the quote in ${rest} is never closed` : `unexpected character in ${rest}`;
}
