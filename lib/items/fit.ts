/** Whether an item fits a table's keys and DynamoDB's limits, and how many units it takes to write. */
import type { KeyAttribute, TableInfo } from '../job/table';
import { type Item, attribute, itemSize, keyId, pick, sameItem, typeOf, valueSize, writeUnits } from './item';

const MAX_ITEM_BYTES = 400 * 1024;
/** A transaction writes each item twice: to prepare, and to commit. */
export const TRANSACTION_FACTOR = 2;
const MAX_KEY_BYTES = { partition: 2048, sort: 1024 };

type Schema = Pick<TableInfo, 'keys' | 'indexes'>;

/** Why the table would refuse this item, if it would. */
export function fitProblem(item: Item, table: Schema): string | undefined {
  for (const key of table.keys) {
    const problem = attribute(item, key.name) ? keyProblem(item, key) : 'is missing';
    if (problem) return `the key attribute "${key.name}" ${problem}`;
  }
  for (const index of table.indexes) {
    for (const key of index.keys) {
      const problem = keyProblem(item, key);
      if (problem) return `"${key.name}", a key of the index "${index.name}", ${problem}`;
    }
  }
  return undefined;
}

export function sizeProblem(item: Item, size = itemSize(item)): string | undefined {
  return size > MAX_ITEM_BYTES ? `the item has ${size} bytes, over DynamoDB's limit of 400 KB` : undefined;
}

/** An item shares its 400 KB with its entry in a local index. */
export function localIndexProblem(item: Item, size: number, table: Schema): string | undefined {
  if (2 * size <= MAX_ITEM_BYTES) return undefined;
  for (const { name, keys, projected, global } of table.indexes) {
    if (global || !keys.every((key) => attribute(item, key.name))) continue;
    const keyNames = [...table.keys, ...keys].map((key) => key.name);
    const total = size + (projected ? itemSize(pick(item, [...keyNames, ...projected])) : size);
    if (total > MAX_ITEM_BYTES)
      return `the item and its entry in the local index "${name}" have ${total} bytes, over DynamoDB's limit of 400 KB`;
  }
  return undefined;
}

function keyProblem(item: Item, { name, type, role }: KeyAttribute): string | undefined {
  const value = attribute(item, name);
  if (!value) return undefined;
  if (typeOf(value) !== type) return `has type ${typeOf(value)}, not ${type}`;
  const size = valueSize(value);
  if (size === 0) return 'is empty';
  return size > MAX_KEY_BYTES[role] ? `is longer than ${MAX_KEY_BYTES[role]} bytes` : undefined;
}

/** The write units that it takes to get from one item to the other: on the table, and on its indexes. */
export function unitsOfChange(
  before: Item | undefined,
  after: Item | undefined,
  table: Schema,
): { total: number; onGlobals: number } {
  const unitsOf = (item?: Item): number => (item ? writeUnits(itemSize(item)) : 0);
  const isMove = before && after && keyId(before, table.keys) !== keyId(after, table.keys);
  let total = isMove
    ? TRANSACTION_FACTOR * (unitsOf(before) + unitsOf(after))
    : Math.max(1, unitsOf(before), unitsOf(after));
  let onGlobals = 0;
  for (const { keys, projected, global } of table.indexes) {
    const keyNames = [...table.keys, ...keys].map(({ name }) => name);
    const entryOf = (item?: Item): Item | undefined => {
      if (!item || !keys.every(({ name }) => attribute(item, name))) return undefined;
      return projected ? pick(item, [...keyNames, ...projected]) : item;
    };
    const old = entryOf(before);
    const fresh = entryOf(after);
    // An entry whose key changes is removed and put. One that stays as it is costs nothing.
    const staysPut = !isMove && old && fresh && keyId(old, keys) === keyId(fresh, keys);
    if (staysPut && sameItem(old, fresh)) continue;
    const units = staysPut ? Math.max(unitsOf(old), unitsOf(fresh)) : unitsOf(old) + unitsOf(fresh);
    total += units;
    if (global) onGlobals += units;
  }
  return { total, onGlobals };
}

/** An update expression has at most 4 KB, and takes up to 15 bytes for an attribute. */
const MAX_MERGED_ATTRIBUTES = 250;

export function mergeProblem(item: Item): string | undefined {
  const count = Object.keys(item).length;
  return count > MAX_MERGED_ATTRIBUTES
    ? `it has ${count} attributes, and one merge can set ${MAX_MERGED_ATTRIBUTES}`
    : undefined;
}
