/**
 * A journal is gzipped JSON Lines, in files named `<pass>-<lease>-<number>`, in a folder for each segment.
 * A fourth part, where there is one, is the number of lines.
 *
 *     v1/<segment>/           a deleted item
 *     v2/changes/<segment>/   { Item, Key, After, Names }: a delete has `Item` alone, as in a DynamoDB export
 *                             { Item, To, After }: a move, which only the journal of a `move` has
 *     v2/voids/<segment>/     { Void }: the key of the change before, which is known not to have been made
 */
import type { Item } from '../../items/item';
import { decodeItem, encodeItem } from '../../items/typed-json';

export const JOURNAL_FOLDERS = {
  v1: 'journal/v1/',
  changes: 'journal/v2/changes/',
  voids: 'journal/v2/voids/',
};

export interface JournalRecord {
  /** Any item with the key. */
  key: Item;
  /** Absent if the change created the item. */
  before?: Item;
  /** A digest. Absent if the change deleted the item. */
  after?: string;
  /** If the change was to these attributes only, `before` and `after` cover no others. */
  names?: string[];
  /** If the item moved: its new key, under which `after` is found. */
  movedTo?: Item;
  isVoid?: boolean;
}

export function journalLine({ key, before, after, names, movedTo, isVoid }: JournalRecord): string {
  if (isVoid) return JSON.stringify({ Void: encodeItem(key) });
  const Key = before && !names ? undefined : encodeItem(key);
  const To = movedTo && encodeItem(movedTo);
  return JSON.stringify({ Item: before && encodeItem(before), Key, To, After: after, Names: names });
}

export function readJournalLine(line: string): JournalRecord {
  const { Item, Key, To, After, Names, Void } = JSON.parse(line) as {
    [field in 'Item' | 'Key' | 'To' | 'Void']?: unknown;
  } & { After?: string; Names?: string[] };
  if (Void) return { key: decodeItem(Void), isVoid: true };
  const before = Item ? decodeItem(Item) : undefined;
  const movedTo = To ? decodeItem(To) : undefined;
  return { key: Key || !before ? decodeItem(Key) : before, before, after: After, names: Names, movedTo };
}

export function fromVersion1(line: string): string {
  return `{"Item":${line}}`;
}
