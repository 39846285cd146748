/**
 * A checked item, as an import stages it: its size, its key and the whole item, with tabs between.
 * So it can be written without being decoded again. Version 1 staged the item alone.
 */
import type { RowItem } from '../../files/formats/contract/reading';
import { type Item, keyOf } from '../../items/item';
import { lazyItem } from '../../items/lazy-item';
import { fromTypedJson, toTypedJson } from '../../items/typed-json';
import type { KeyAttribute } from '../../job/table';

export type CheckedItem = RowItem & { size: number };

export function stagedLine({ item, size, json }: CheckedItem, keys: KeyAttribute[]): string {
  return `${size}\t${toTypedJson(keyOf(item, keys))}\t${json ?? toTypedJson(item)}`;
}

export function fromStagedLine(line: string): Item {
  if (line.startsWith('{')) return fromTypedJson(line);
  const keyAt = line.indexOf('\t') + 1;
  const itemAt = line.indexOf('\t', keyAt) + 1;
  return lazyItem({
    json: line.slice(itemAt),
    size: parseInt(line),
    decoded: fromTypedJson(line.slice(keyAt, itemAt)),
    decode: fromTypedJson,
  });
}
