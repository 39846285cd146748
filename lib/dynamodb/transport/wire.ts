/** DynamoDB's JSON. It is the SDK's form of an item, but for binary, which is base64. */
import type { BatchWriteItemInput, ScanOutput, WriteRequest } from '@aws-sdk/client-dynamodb';
import { type Item, base64 } from '../../items/item';
import { lazyStateOf, lazyItem } from '../../items/lazy-item';
import { splitPage } from './split-page';

export function encodeBody(input: object): Buffer {
  const { RequestItems, ...others } = input as Partial<BatchWriteItemInput>;
  const [[table, writes] = []] = RequestItems ? Object.entries(RequestItems) : [];
  if (!lazyStateOf(writes?.[0]?.PutRequest?.Item)) return Buffer.from(encode(input));

  // The JSON of lazy items goes into the request as it is.
  const batch = `"RequestItems":{${JSON.stringify(table)}:[${writes!.map(encodeWrite).join()}]}`;
  return Buffer.from(`{${[batch, encode(others).slice(1, -1)].filter(Boolean).join()}}`);
}

function encodeWrite(write: WriteRequest): string {
  const lazy = lazyStateOf(write.PutRequest?.Item);
  return lazy ? `{"PutRequest":{"Item":${lazy.json}}}` : encode(write);
}

function encode(value: object): string {
  return JSON.stringify(holdsBytes(value) ? withBase64(value) : value);
}

/** An empty body means an empty reply, as it does to the SDK. With `decodeOnly`, a page's items are lazy. */
export function decodeBody(body: Buffer, decodeOnly?: string[]): object {
  const text = body.toString() || '{}';
  if (!decodeOnly) return decode(text);
  const { items, rest } = splitPage(text, decodeOnly);
  const page = decode<ScanOutput>(rest);
  // A page that was not split as expected is decoded whole.
  if (page.Count !== items.length) return decode(text);
  const Items = items.map(({ json, size, wanted }) =>
    lazyItem({ json, size, decoded: decode<Item>(wanted), decode }),
  );
  return { ...page, Items };
}

function decode<Value extends object>(text: string): Value {
  const value = JSON.parse(text) as Value;
  if (text.includes('"B"') || text.includes('"BS"')) restoreBytes(value);
  return value;
}

function holdsBytes(value: object): boolean {
  if (ArrayBuffer.isView(value)) return true;
  for (const name in value) {
    const child = (value as Record<string, unknown>)[name];
    if (typeof child === 'object' && child !== null && holdsBytes(child)) return true;
  }
  return false;
}

function withBase64(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (ArrayBuffer.isView(value)) return base64(value as Uint8Array);
  if (Array.isArray(value)) return value.map(withBase64);
  return Object.fromEntries(Object.entries(value).map(([name, child]) => [name, withBase64(child)]));
}

function bytesOf(text: string): Uint8Array {
  const { buffer, byteOffset, byteLength } = Buffer.from(text, 'base64');
  return new Uint8Array(buffer, byteOffset, byteLength);
}

/** An attribute that is called B or BS holds an object, so it is never taken for the type of that name. */
function restoreBytes(value: unknown): void {
  if (typeof value !== 'object' || value === null) return;
  const typed = value as { B?: unknown; BS?: unknown };
  if (typeof typed.B === 'string') typed.B = bytesOf(typed.B);
  else if (Array.isArray(typed.BS)) typed.BS = (typed.BS as string[]).map(bytesOf);
  else Object.values(value).forEach(restoreBytes);
}
