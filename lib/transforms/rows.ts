/** From the rows of a file to items or keys. A row that gives none is rejected. */
import type { CheckedItem } from '../files/staged-line';
import { noteTransformed } from '../flow/examples';
import type { Transform } from '../flow/pass';
import { fitProblem, localIndexProblem, mergeProblem, sizeProblem } from '../items/fit';
import { type Item, itemSize, keyOf } from '../items/item';
import { InvalidValue } from '../items/typed-json';
import { Rejection } from '../job/errors';
import type { FileRow } from '../sources/file';
import { typeWatcher } from './declared-types';
import { compileTransform } from './steps';

function refuse(problem: string | undefined): void {
  if (problem) throw new InvalidValue(problem);
}

function rejecting<Value>(make: (row: FileRow) => Promise<Value[]>): (row: FileRow) => Promise<Value[]> {
  return (row) =>
    make(row).catch((error: unknown) => {
      throw error instanceof InvalidValue ? new Rejection('BadRows', error.message) : error;
    });
}

export const itemsOfRows: Transform<FileRow, CheckedItem> = async (slice) => {
  const { table } = slice.plan;
  const transform = slice.request.transform && (await compileTransform(slice, table));
  const noteTypes = typeWatcher(slice);
  return rejecting(async (row) => {
    const { item, json } = row.read();
    noteTypes(item);
    const items = transform ? await transform(item) : [item];
    const checked = items.map((one) => {
      const size = itemSize(one);
      refuse(fitProblem(one, table) ?? sizeProblem(one, size) ?? localIndexProblem(one, size, table));
      if (slice.request.ifExists === 'merge') refuse(mergeProblem(one));
      return { item: one, size, json: transform ? undefined : json };
    });
    if (transform) noteTransformed(slice, item, items);
    return checked;
  });
};

export const keysOfRows: Transform<FileRow, Item> = async ({ plan: { table } }) =>
  rejecting(async (row) => {
    const key = keyOf(row.read().item, table.keys);
    refuse(fitProblem(key, { keys: table.keys, indexes: [] }));
    return [key];
  });
