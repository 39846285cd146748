/** From the rows of a file to items. A row that gives none is rejected. */
import { noteTransformed } from '../../flow/examples';
import type { Transform } from '../../flow/pass';
import type { CheckedItem } from '../../flow/staging/staged-line';
import { fitProblem, localIndexProblem, mergeProblem, sizeProblem } from '../../items/fit';
import { itemSize } from '../../items/item';
import type { FileRow } from '../../read/file';
import { refuse, rejecting } from '../../read/row-keys';
import { transformOptions } from '../../transform/options';
import { compileTransform } from '../../transform/steps';
import { typeWatcher } from './declared-types';

export const itemsOfRows: Transform<FileRow, CheckedItem> = async (slice) => {
  const { table } = slice.plan;
  const transform = slice.request.transform && (await compileTransform(slice, transformOptions(slice)));
  const noteTypes = typeWatcher(slice, slice.request.types);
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
