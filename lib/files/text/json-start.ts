/** The first value of a JSON file, as far as the file's head shows it. Formats are recognised by that. */
import { isObject } from '../../items/typed-json';

export interface JsonStart {
  /** Cut short where the head ends. Absent if the file does not start with valid JSON. */
  value?: unknown;
  /** Where it ends in the head, if it does. */
  end?: number;
}

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"?|[[\]{},]/gs;

export function jsonStart(head: string): JsonStart {
  if (!/^\s*[[{]/.test(head)) return {};
  const closers: string[] = [];
  /** Where the head can be cut, so that closing its open brackets gives valid JSON. */
  let cut = 0;
  for (const { 0: token, index } of head.matchAll(TOKEN)) {
    if (token.startsWith('"')) continue;
    if (token === '[' || token === '{') closers.push(token === '[' ? ']' : '}');
    else if (token !== ',') closers.pop();
    cut = token === ',' ? index : index + 1;
    if (closers.length === 0) return { value: parsed(head.slice(0, cut)), end: cut };
  }
  return { value: parsed(head.slice(0, cut) + closers.reverse().join('')) };
}

function parsed(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    return undefined;
  }
}

/** The file's first value, or if that is an array, its first element. */
export function firstOf({ value }: JsonStart): unknown {
  return Array.isArray(value) ? value[0] : value;
}

/** An object that has a key of the table is a row, whatever else it looks like. */
export function hasKey(value: unknown, keyNames: string[]): boolean {
  return isObject(value) && keyNames.some((name) => Object.hasOwn(value, name));
}

/** The fields of an object that is not a row. Anything else has none. */
export function wrapperFields(value: unknown, keyNames: string[]): Record<string, unknown> {
  return isObject(value) && !hasKey(value, keyNames) ? value : {};
}
