/** Plain JSON, which has no type names, to and from DynamoDB's typed values. */
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { type Item, base64 } from '../../../items/item';
import { canonicalNumber } from '../../../items/number';
import { InvalidValue, MAX_NESTING, isObject, setAttribute } from '../../../items/typed-json';
import { messageOf } from '../../../job/errors';
import type { ColumnType } from '../../../job/request';
import { commonMistake } from './mistakes';

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

export function parseRow(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    // V8 quotes the text in some of its messages, and messages must not carry item contents.
    const cause = commonMistake(text) ?? messageOf(error).replace(/, (\.\.\.)?".*/s, '');
    throw new InvalidValue(`it is not valid JSON (${cause})`);
  }
}

/** Turns valid, plain JSON into the typed form, unchecked. Numbers keep every digit. */
export function typedFromPlain(json: string): Record<string, unknown> {
  // Strings and numbers both become tagged strings, so that the parser makes no double of a number.
  const tagged = json.replace(STRING_OR_NUMBER, (token) =>
    token.startsWith('"') ? `"S${token.slice(1)}` : `"N${token}"`,
  );
  return untag(JSON.parse(tagged), 0);
}

function untag(value: unknown, depth: number): Record<string, unknown> {
  if (depth > MAX_NESTING + 1) throw new InvalidValue(`it is nested more than ${MAX_NESTING} levels deep`);
  if (typeof value === 'string') return value.startsWith('S') ? { S: value.slice(1) } : { N: value.slice(1) };
  if (Array.isArray(value)) return { L: value.map((child) => untag(child, depth + 1)) };
  if (isObject(value)) {
    const M: Record<string, unknown> = {};
    for (const name of Object.keys(value)) setAttribute(M, name.slice(1), untag(value[name], depth + 1));
    return { M };
  }
  return value === null ? { NULL: true } : { BOOL: value };
}

/** Converts an unchecked typed value to the type that a key or `types` asks for. A null becomes undefined. */
export function retype(value: Record<string, unknown>, type: ColumnType, name: string): unknown {
  if (type === 'JSON' || type in value) return value;
  if (value.NULL) return undefined;
  const scalar = (member: Record<string, unknown>): unknown => {
    const content = member.S ?? member.N ?? (type === 'B' || type === 'BS' ? bufferOf(member) : undefined);
    if (content === undefined)
      throw new InvalidValue(`"${name}" has type ${Object.keys(value)[0]}, which cannot be read as ${type}`);
    return content;
  };
  const isSet = type === 'SS' || type === 'NS' || type === 'BS';
  return { [type]: isSet && Array.isArray(value.L) ? value.L.map(scalar) : scalar(value) };
}

/** Node writes bytes as `{"type":"Buffer","data":[1,2]}`. */
function bufferOf({ M }: Record<string, unknown>): Uint8Array | undefined {
  const { type, data, ...others } = (M ?? {}) as Item;
  if (type?.S !== 'Buffer' || !data?.L || Object.keys(others).length > 0) return undefined;
  const bytes = data.L.map(({ N }) => Number(N));
  return bytes.every((byte) => byte === (byte & 0xff)) ? Uint8Array.from(bytes) : undefined;
}

export function toPlainJson(item: Item): string {
  return `{${Object.entries(item)
    .map(([name, value]) => `${JSON.stringify(name)}:${plainValue(value)}`)
    .join()}}`;
}

export function plainValue(value: AttributeValue): string {
  if (value.N !== undefined) return canonicalNumber(value.N);
  if (value.NS) return `[${value.NS.map(canonicalNumber).join()}]`;
  if (value.L) return `[${value.L.map(plainValue).join()}]`;
  if (value.M) return toPlainJson(value.M);
  return JSON.stringify(
    value.S ?? value.SS ?? value.BOOL ?? (value.B && base64(value.B)) ?? value.BS?.map(base64) ?? null,
  );
}
