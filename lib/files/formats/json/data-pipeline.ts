/** The lines of Data Pipeline and EMR: typed JSON, with the names that a Java bean gives the types. */
import { InvalidValue, MAX_NESTING, isObject } from '../../../items/typed-json';
import { firstOf } from '../../text/json-start';
import type { TextReader } from '../../text/text-reader';
import { rowsOf, typedItem } from './item';
import { parseRow } from './plain';
import { jsonRowTexts } from './reader';

const TYPES = new Map(
  Object.entries({
    s: 'S',
    n: 'N',
    b: 'B',
    sS: 'SS',
    nS: 'NS',
    bS: 'BS',
    m: 'M',
    l: 'L',
    bOOL: 'BOOL',
    nULL: 'NULL',
    nULLValue: 'NULL',
  }),
);

export const dataPipeline: TextReader = {
  matches({ json, options }) {
    const value = firstOf(json);
    if (options.format === 'json' || !isObject(value)) return false;
    const types = Object.values(value).map((one) => (isObject(one) ? Object.keys(one).join() : '-'));
    // The head may end inside the last value, which then has no type.
    if (types.at(-1) === '') types.pop();
    return types.length > 0 && types.every((type) => TYPES.has(type));
  },

  read: (head, text, origin, options) =>
    rowsOf(jsonRowTexts(head, text, origin), (row) => typedItem(renamedAll(parseRow(row), 0), options)),
};

/** Gives each value of an item the type name that DynamoDB uses. */
function renamedAll(item: unknown, depth: number): unknown {
  if (!isObject(item)) return item;
  return Object.fromEntries(Object.entries(item).map(([name, value]) => [name, renamed(value, depth)]));
}

function renamed(value: unknown, depth: number): unknown {
  if (depth > MAX_NESTING) throw new InvalidValue(`it is nested more than ${MAX_NESTING} levels deep`);
  if (!isObject(value)) return value;
  const inner = (type: string, content: unknown): unknown => {
    if (type === 'l' && Array.isArray(content)) return content.map((child) => renamed(child, depth + 1));
    return type === 'm' ? renamedAll(content, depth + 1) : content;
  };
  return Object.fromEntries(
    Object.entries(value).map(([type, content]) => [TYPES.get(type) ?? type, inner(type, content)]),
  );
}
