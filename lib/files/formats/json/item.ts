/** From the JSON of one row, typed or plain, to its item. */
import { InvalidValue, decodeItem, isObject, setAttribute } from '../../../items/typed-json';
import { shorten } from '../../../job/errors';
import { ATTRIBUTE_TYPES } from '../../../job/request';
import { hasKey } from '../../text/json-start';
import type { Origin, ReadOptions, Row, RowItem, Rows } from '../contract/reading';
import { repeatsName } from './mistakes';
import { parseRow, retype, typedFromPlain } from './plain';
import { typedRow } from './typed-row';

/** A row's JSON, cut out of its file but not yet parsed. */
export type RowText = Omit<Row, 'read'>;
export type ReadItem = (text: string) => RowItem;
type Fields = Record<string, unknown>;

export async function* rowsOf(batches: AsyncIterable<RowText[]>, read: ReadItem): Rows {
  for await (const rowTexts of batches)
    yield rowTexts.map(({ line, text }) => ({ line, text, read: () => read(text) }));
}

function looksTyped(value: unknown): boolean {
  return isObject(value) && Object.keys(value).length === 1 && ATTRIBUTE_TYPES.some((type) => type in value);
}

/** The item of a row in typed JSON. Of a row in a key list, only the key is checked and kept. */
export function typedItem(row: unknown, { isKeyList, keyNames }: ReadOptions, json = ''): RowItem {
  if (!isKeyList || !isObject(row)) return typedRow(row, json);
  const key = Object.entries(row).filter(([name]) => keyNames.includes(name));
  return { item: decodeItem(Object.fromEntries(key)) };
}

/** Returns a function that reads a row in any form: typed, in `{"Item": …}`, plain, or a bare key. */
export function itemReader(origin: Origin, options: ReadOptions): ReadItem {
  const { format, keyNames, types, isKeyList, indexKeyNames = [] } = options;
  // A key is never a map, so the key's form shows whether a row is typed.
  const isTyped = (row: Fields): boolean => {
    if (!Object.hasOwn(row, keyNames[0]!)) return Object.values(row).every(looksTyped);
    const key = row[keyNames[0]!];
    return isObject(key) && key.type !== 'Buffer';
  };

  const plainItem = (text: string): RowItem => {
    const typed = typedFromPlain(text).M as Record<string, Fields>;
    const retyped: Record<string, unknown> = {};
    for (const name of Object.keys(typed)) {
      if (isKeyList && !keyNames.includes(name)) continue;
      const type = types.get(name);
      const value = typed[name]!;
      if (!value.NULL) setAttribute(retyped, name, type ? retype(value, type, name) : value);
      else if (keyNames.includes(name)) continue;
      else if (!indexKeyNames.includes(name)) setAttribute<unknown>(retyped, name, value);
      else origin.warn(`"${name}" is left out where it is null, since the key of an index cannot be NULL.`);
    }
    return { item: decodeItem(retyped) };
  };

  /** A key list may give a key as one value, without its name. */
  const bareKey = (row: unknown, text: string): RowItem => {
    if (keyNames.length > 1)
      throw new InvalidValue(
        `it is one value, but a key has two. Write each as an object with "${keyNames.join('" and "')}"`,
      );
    const [name] = keyNames as [string];
    return isObject(row)
      ? typedItem({ [name]: row }, options)
      : plainItem(`{${JSON.stringify(name)}:${text}}`);
  };

  const itemOf = (row: unknown, text: string): RowItem => {
    const isValue = typeof row === 'string' || typeof row === 'number' || looksTyped(row);
    if (isKeyList && isValue && !hasKey(row, keyNames)) return bareKey(row, text);
    if (!isObject(row)) throw new InvalidValue('it is not a JSON object');
    if (!options.transformed && !hasKey(row, keyNames)) refuseEnvelope(row, keyNames);
    if (format !== 'json') {
      const { Item: wrapped } = row;
      // A row whose only attribute is a key called "Item" has text, not typed values, inside it.
      if (isObject(wrapped) && Object.keys(row).length === 1 && Object.values(wrapped).some(isObject))
        return typedItem(wrapped, options, text.slice('{"Item":'.length, -1));
      if (format === 'dynamodb-json' || isTyped(row)) return typedItem(row, options, text);
    }
    return plainItem(text);
  };

  return (text) => {
    const row = parseRow(text);
    const read = itemOf(row, text);
    // A row that keeps its `json` is as short as it can be, so it cannot repeat a name.
    if (!read.json && repeatsName(text, row))
      origin.warn(`${origin.location} has an object with one name twice. Its last value was used.`);
    return read;
  };
}

function refuseEnvelope(row: Fields, keyNames: string[]): void {
  const [field] =
    Object.entries(row).find(([, list]) => Array.isArray(list) && hasKey(list[0], keyNames)) ?? [];
  if (field !== undefined)
    throw new InvalidValue(
      `it has no key, but its field "${shorten(field, 80)}" holds rows. Keep only that list`,
    );
}
