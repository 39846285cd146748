import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { shorten } from '../job/errors';
import type { KeyAttribute } from '../job/table';
import { lazyStateOf } from './lazy-item';
import { canonicalNumber, numberSize } from './number';

export type Item = Record<string, AttributeValue>;

export const WRITE_UNIT_BYTES = 1024;
export const READ_UNIT_BYTES = 4096;

/** An attribute may be called `constructor` or `__proto__`, so never look one up by plain indexing. */
export function attribute(item: Item, name: string): AttributeValue | undefined {
  const decoded = lazyStateOf(item)?.decoded;
  if (decoded && Object.hasOwn(decoded, name)) return decoded[name];
  return Object.hasOwn(item, name) ? item[name] : undefined;
}

export function typeOf(value: AttributeValue): string {
  return Object.keys(value)[0] ?? '';
}

export function pick(item: Item, names: string[]): Item {
  return Object.fromEntries(
    names.filter((name) => Object.hasOwn(item, name)).map((name) => [name, item[name]!]),
  );
}

export function keyOf(item: Item, keys: KeyAttribute[]): Item {
  let key: Item = {};
  for (const { name } of keys) {
    const value = attribute(item, name);
    // Plain assignment to `__proto__` would change the object's prototype.
    if (value && name === '__proto__') key = { ...key, [name]: value };
    else if (value) key[name] = value;
  }
  return key;
}

export function base64(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString('base64');
}

/** Equal for two items exactly when DynamoDB takes their keys to be the same. */
export function keyId(item: Item, keys: KeyAttribute[]): string {
  let id = '';
  for (const { name } of keys) id += (id && ',') + canonical(attribute(item, name));
  return id;
}

/** A key for a message: `(pk: "a", sk: 7)`. */
export function describeKey(item: Item, keys: KeyAttribute[]): string {
  const show = (value?: AttributeValue): string =>
    value?.N ?? shorten(value?.B ? base64(value.B) : canonical(value), 200);
  return `(${keys.map(({ name }) => `${name}: ${show(attribute(item, name))}`).join(', ')})`;
}

/** Ignores the order of attributes and of set members, and the spelling of numbers. */
export function sameItem(a: Item, b: Item): boolean {
  return canonical({ M: a }) === canonical({ M: b });
}

/** A text that is equal for two values exactly when the values are equal. */
export function canonical(value: AttributeValue | undefined): string {
  if (value === undefined) return 'missing';
  if (value.S !== undefined) return JSON.stringify(value.S);
  if (value.N !== undefined) return canonicalNumber(value.N);
  if (value.B) return `B(${base64(value.B)})`;
  if (value.SS) return `SS${JSON.stringify(value.SS.toSorted())}`;
  if (value.NS) return `NS[${value.NS.map(canonicalNumber).sort().join()}]`;
  if (value.BS) return `BS${JSON.stringify(value.BS.map(base64).sort())}`;
  if (value.L) return `[${value.L.map(canonical).join()}]`;
  if (value.M) {
    return `{${Object.entries(value.M)
      .map(([name, child]) => `${JSON.stringify(name)}:${canonical(child)}`)
      .sort()
      .join()}}`;
  }
  return value.NULL ? 'null' : String(value.BOOL);
}

/** The size by which DynamoDB bills an item, and limits it. */
export function itemSize(item: Item): number {
  let size = 0;
  for (const name in item) size += Buffer.byteLength(name) + valueSize(item[name]!);
  return size;
}

export function valueSize(value: AttributeValue): number {
  if (value.S !== undefined) return Buffer.byteLength(value.S);
  if (value.N !== undefined) return numberSize(value.N);
  if (value.B) return value.B.byteLength;
  if (value.M) return 3 + Object.keys(value.M).length + itemSize(value.M);
  if (value.L) return value.L.reduce((sum, child) => sum + 1 + valueSize(child), 3);
  if (value.SS) return value.SS.reduce((sum, member) => sum + Buffer.byteLength(member), 0);
  if (value.NS) return value.NS.reduce((sum, member) => sum + numberSize(member), 0);
  if (value.BS) return value.BS.reduce((sum, member) => sum + member.byteLength, 0);
  return 1;
}

export function writeUnits(bytes: number): number {
  return Math.max(1, Math.ceil(bytes / WRITE_UNIT_BYTES));
}
