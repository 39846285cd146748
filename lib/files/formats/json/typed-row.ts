/** Tells when a row of typed JSON can be passed on as it is, which saves writing it again. */
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import type { Item } from '../../../items/item';
import { decodeItem } from '../../../items/typed-json';
import type { RowItem } from '../contract/reading';

/**
 * `parsed` was read from `json`. Whatever sets that text apart from the checked item (a space, an
 * escape, a repeated name, a number's plus sign) makes it longer than the item's shortest spelling.
 */
export function typedRow(parsed: unknown, json: string): RowItem {
  const item = decodeItem(parsed);
  return { item, json: json.length === shortestLength(item) ? json : undefined };
}

function shortestLength(item: Item): number {
  let length = 1;
  for (const name in item) length += name.length + '"":,'.length + valueLength(item[name]!);
  return Math.max('{}'.length, length);
}

/** NaN for binary, so that its row is never passed on: base64 has several spellings of one length. */
function valueLength(value: AttributeValue): number {
  const text = value.S ?? value.N;
  if (text !== undefined) return '{"S":""}'.length + text.length;
  if (value.M) return '{"M":}'.length + shortestLength(value.M);
  if (value.L) return '{"L":}'.length + listLength(value.L, valueLength);
  if (value.B ?? value.BS) return NaN;
  const set = value.SS ?? value.NS;
  if (set) return '{"SS":}'.length + listLength(set, (member) => member.length + '""'.length);
  return (value.BOOL === false ? '{"BOOL":false}' : '{"NULL":true}').length;
}

function listLength<Member>(members: Member[], lengthOf: (member: Member) => number): number {
  return Math.max(
    '[]'.length,
    members.reduce((sum, member) => sum + lengthOf(member) + 1, 1),
  );
}
