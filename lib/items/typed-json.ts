/// <reference lib="es2024.string" />
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { shorten } from '../job/errors';
import { type Item, base64 } from './item';
import { decodedItem } from './lazy-item';
import { canonicalNumber, numberProblem } from './number';

/** The attribute itself is the first level, so a value may lie inside 31 lists or maps. */
export const MAX_NESTING = 32;
const MAX_NAME_BYTES = 65_535;
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

/** A value that DynamoDB would refuse. The caller knows which row or item it was in. */
export class InvalidValue extends Error {}

/** DynamoDB's own JSON form of an item, in which binary is base64. */
export function toTypedJson(item: Item): string {
  return JSON.stringify(encodeItem(item));
}

/** Reads back what `toTypedJson` wrote, unchecked. Input from a user goes through `decodeItem`. */
export function fromTypedJson(json: string): Item {
  const item = JSON.parse(json) as Item;
  for (const name in item) reviveBinary(item[name]!);
  return item;
}

function reviveBinary(value: AttributeValue): void {
  const revived = (text: unknown): Uint8Array => plainBytes(Buffer.from(text as string, 'base64'));
  if (value.S !== undefined || value.N !== undefined) return;
  if (value.B !== undefined) value.B = revived(value.B);
  else if (value.BS) value.BS = value.BS.map(revived);
  else if (value.L) value.L.forEach(reviveBinary);
  else if (value.M) for (const name in value.M) reviveBinary(value.M[name]!);
}

function plainBytes(view: ArrayBufferView): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
}

/** Plain assignment to `__proto__` would change the object's prototype, and lose the attribute. */
export function setAttribute<Value>(item: Record<string, Value>, name: string, value: Value): void {
  if (name !== '__proto__') item[name] = value;
  else Object.defineProperty(item, name, { value, enumerable: true, writable: true, configurable: true });
}

/** An item without binary is its own JSON form, and is not copied. */
export function encodeItem(given: Item): Record<string, unknown> {
  const item = decodedItem(given);
  if (!holdsBinary(item)) return item;
  const encoded: Record<string, unknown> = {};
  for (const name of Object.keys(item)) setAttribute(encoded, name, encodeValue(item[name]!));
  return encoded;
}

function holdsBinary(item: Item): boolean {
  for (const name in item) if (hasBinary(item[name]!)) return true;
  return false;
}

function hasBinary(value: AttributeValue): boolean {
  if (value.S !== undefined || value.N !== undefined) return false;
  return value.M ? holdsBinary(value.M) : Boolean(value.B ?? value.BS ?? value.L?.some(hasBinary));
}

export function encodeValue(value: AttributeValue): unknown {
  if (value.B) return { B: base64(value.B) };
  if (value.BS) return { BS: value.BS.map(base64) };
  if (value.M) return { M: encodeItem(value.M) };
  if (value.L) return { L: value.L.map(encodeValue) };
  return value;
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Checks an item in typed form, as strictly as DynamoDB does. Binary may be bytes or base64. */
export function decodeItem(input: unknown, path = '', depth = 0): Item {
  if (!isObject(input))
    throw new InvalidValue(`${path ? `"${path}"` : 'an item'} must be an object of typed values`);
  const item: Item = {};
  for (const name of Object.keys(input)) {
    const problem = nameProblem(name);
    if (problem)
      throw new InvalidValue(`an attribute${path && ` in "${shorten(path, 200)}"`} has ${problem}`);
    setAttribute(item, name, decodeValue(input[name], path ? `${path}.${name}` : name, depth));
  }
  return item;
}

function nameProblem(name: string): string | undefined {
  if (name === '') return 'an empty name';
  if (!name.isWellFormed()) return 'a name that is not valid Unicode';
  const isLong = name.length > MAX_NAME_BYTES / 3 && Buffer.byteLength(name) > MAX_NAME_BYTES;
  return isLong ? `a name of more than ${MAX_NAME_BYTES} bytes` : undefined;
}

export function decodeValue(input: unknown, path: string, depth = 0): AttributeValue {
  const [type, second] = isObject(input) ? Object.keys(input) : [];
  if (type === undefined || second !== undefined) fail(path, 'is not a typed value such as {"S":"text"}');
  const content = (input as Record<string, unknown>)[type];
  // A list or a map opens a level, even if it is empty.
  if (depth + Number(type === 'L' || type === 'M') >= MAX_NESTING)
    fail(path, `is nested more than ${MAX_NESTING} levels deep`);

  switch (type) {
    case 'S':
      return { S: string(content, path, type) };
    case 'N':
      return { N: number(content, path, type) };
    case 'B':
      return { B: binary(content, path, type) };
    case 'BOOL':
      return typeof content === 'boolean'
        ? { BOOL: content }
        : fail(path, 'has type BOOL, which needs true or false');
    case 'NULL':
      return content === true ? { NULL: true } : fail(path, 'has type NULL, which needs true');
    case 'SS':
      return { SS: set(content, path, type, string, (member) => member) };
    case 'NS':
      return { NS: set(content, path, type, number, canonicalNumber) };
    case 'BS':
      return { BS: set(content, path, type, binary, base64) };
    case 'L':
      return {
        L: list(content, path, type).map((child, index) =>
          decodeValue(child, `${path}[${index}]`, depth + 1),
        ),
      };
    case 'M':
      return { M: decodeItem(content, path, depth + 1) };
    default:
      return fail(path, `has the unknown type "${shorten(type, 40)}"`);
  }
}

function fail(path: string, problem: string): never {
  throw new InvalidValue(`"${shorten(path, 200)}" ${problem}`);
}

function string(value: unknown, path: string, type: string): string {
  if (typeof value !== 'string') fail(path, `has type ${type}, whose content must be in quotes`);
  // Half of a surrogate pair has no UTF-8 form, and would be stored as another character.
  return value.isWellFormed() ? value : fail(path, 'is not valid Unicode');
}

function number(value: unknown, path: string, type: string): string {
  const text = string(value, path, type);
  const problem = numberProblem(text);
  if (problem) fail(path, `${problem}: ${shorten(text, 60)}`);
  return text.startsWith('+') ? text.slice(1) : text;
}

function binary(value: unknown, path: string, type: string): Uint8Array {
  if (ArrayBuffer.isView(value)) return plainBytes(value);
  const text = string(value, path, type);
  if (text.length % 4 !== 0 || !BASE64.test(text)) fail(path, 'is not base64');
  return plainBytes(Buffer.from(text, 'base64'));
}

function list(content: unknown, path: string, type: string): unknown[] {
  return Array.isArray(content) ? content : fail(path, `has type ${type}, which needs a list`);
}

function set<Member>(
  content: unknown,
  path: string,
  type: string,
  decode: (value: unknown, path: string, type: string) => Member,
  idOf: (member: Member) => string,
): Member[] {
  const members = list(content, path, type).map((member) => decode(member, path, type));
  if (members.length === 0) fail(path, 'is an empty set');
  if (new Set(members.map(idOf)).size < members.length) fail(path, 'is a set with a repeated member');
  return members;
}
