/** From the rows of a file to keys. A row that gives none is rejected. */
import type { Transform } from '../flow/pass';
import { fitProblem } from '../items/fit';
import { type Item, keyOf } from '../items/item';
import { InvalidValue } from '../items/typed-json';
import { Rejection } from '../job/errors';
import type { FileRow } from './file';

/** Inside `rejecting`, sets the row aside if there is a problem. */
export function refuse(problem: string | undefined): void {
  if (problem) throw new InvalidValue(problem);
}

/** Makes an invalid value reject its row, where it would otherwise fail the job. */
export function rejecting<Value>(
  make: (row: FileRow) => Promise<Value[]>,
): (row: FileRow) => Promise<Value[]> {
  return (row) =>
    make(row).catch((error: unknown) => {
      throw error instanceof InvalidValue ? new Rejection('BadRows', error.message) : error;
    });
}

export const keysOfRows: Transform<FileRow, Item> = async ({ plan: { table } }) =>
  rejecting(async (row) => {
    const key = keyOf(row.read().item, table.keys);
    refuse(fitProblem(key, { keys: table.keys, indexes: [] }));
    return [key];
  });
