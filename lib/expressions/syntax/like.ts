// SQL's LIKE: `%` stands for any text, and `_` for any one character.
import type { Condition, Side, Test } from './condition';

const ANY_CHARACTER = null;

/** The runs of characters between the `%`s. */
export type Pattern = (string | typeof ANY_CHARACTER)[][];

/** The pattern, or what is wrong with it. */
export function readPattern(text: string, escape?: string): Pattern | string {
  if (escape !== undefined && [...escape].length !== 1) return 'ESCAPE takes one character';
  // Some databases treat a backslash as an escape by default, and others do not, so the user must say.
  if (escape === undefined && /\\[%_]/.test(text))
    return "a backslash escapes nothing by itself. If it should, add ESCAPE '\\' after the pattern, and if not, name another character there";

  const runs: Pattern = [[]];
  const characters = [...text];
  for (let at = 0; at < characters.length; at++) {
    const character = characters[at]!;
    if (character === escape) {
      const escaped = characters[++at];
      if (escaped !== '%' && escaped !== '_' && escaped !== escape)
        return `in the pattern, ${escape} must be followed by %, _ or another ${escape}`;
      runs.at(-1)!.push(escaped);
    } else if (character === '%') runs.push([]);
    else runs.at(-1)!.push(character === '_' ? ANY_CHARACTER : character);
  }
  return runs;
}

/** Each run takes the first place where it fits, which leaves the most room for the rest. Nothing is tried twice. */
export function isLike(text: string, pattern: Pattern): boolean {
  const characters = [...text];
  const fits = (run: Pattern[0], start: number): boolean =>
    run.every((wanted, at) => wanted === ANY_CHARACTER || wanted === characters[start + at]);
  const first = pattern[0]!;
  if (pattern.length === 1) return characters.length === first.length && fits(first, 0);

  const last = pattern.at(-1)!;
  const end = characters.length - last.length;
  if (first.length > end || !fits(first, 0) || !fits(last, end)) return false;
  let start = first.length;
  for (const run of pattern.slice(1, -1)) {
    while (start + run.length <= end && !fits(run, start)) start++;
    start += run.length;
    if (start > end) return false;
  }
  return true;
}

/** The text that every match begins with. */
export function prefixOf([first = []]: Pattern): string {
  const wildcard = first.indexOf(ANY_CHARACTER);
  return (wildcard < 0 ? first : first.slice(0, wildcard)).join('');
}

export interface Like {
  subject: Side;
  /** The pattern as it was written. */
  written: Side;
  pattern: Pattern;
  /** It is `NOT LIKE`. */
  negated: boolean;
  /** It stands inside an odd number of `NOT`s. */
  underNot: boolean;
}

/** As in SQL, an item that has no text there passes neither a LIKE nor its opposite, wherever the `NOT` stands. */
export function likeCondition({ subject, written, pattern, negated, underNot }: Like): Condition {
  const isText: Test = { operator: 'attribute_type', operands: [subject, { value: { S: 'S' } }] };
  const test = likeTest(subject, written, pattern) ?? isText;
  const asked = negated ? { not: test } : test;
  if (underNot) return { join: 'OR', parts: [{ not: isText }, asked] };
  return negated ? { join: 'AND', parts: [isText, asked] } : asked;
}

/** One of DynamoDB's own tests, where that means exactly the same. None, if any text will do. */
function likeTest(subject: Side, written: Side, pattern: Pattern): Test | undefined {
  const [first = [], ...rest] = pattern;
  if (first.includes(ANY_CHARACTER) || rest.some((run) => run.length > 0))
    return { operator: 'LIKE', operands: [subject, written], pattern };
  const operands = [subject, { ...written, value: { S: first.join('') } }];
  if (rest.length === 0) return { operator: '=', operands };
  return first.length > 0 ? { operator: 'begins_with', operands } : undefined;
}
