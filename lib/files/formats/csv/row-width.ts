/** Judges a CSV row whose cells do not match the columns one for one. */
import { InvalidValue } from '../../../items/typed-json';
import type { Origin, ReadOptions } from '../contract/reading';
import type { CsvLayout } from './header';
import type { CsvRecord } from './records';

/** Some writers leave out a row's last cells if they are empty. Any other mismatch makes a bad row. */
export function widthChecker(
  { delimiter, columns, header, sample }: CsvLayout,
  mayBeUnnamed: (index: number) => boolean,
  origin: Origin,
  { isExported }: ReadOptions,
): (record: CsvRecord) => void {
  const width = columns.findLastIndex(Boolean) + 1;
  // Where no row is as wide as the columns that the request names, those are probably wrong.
  const mayBeShort = !isExported && [header, ...sample].some((row) => row && row.cells.length >= width);
  let hasWarned = false;

  return ({ cells, line, lacksLineEnd }) => {
    const mismatch = (advice = ''): InvalidValue =>
      new InvalidValue(
        `it has ${cells.length} ${cells.length === 1 ? 'cell, which does' : 'cells, which do'} not fit the ${columns.filter(Boolean).length} named columns${advice}`,
      );
    if (cells.some((cell, index) => !columns[index] && cell.trim() !== '' && !mayBeUnnamed(index)))
      throw mismatch();
    if (cells.length >= width) return;
    if (!mayBeShort) throw mismatch();
    if (lacksLineEnd)
      throw mismatch(
        ', and the file ends there, as one that is cut short does. Get the file again; or if it is whole, end it with a line break',
      );
    // A footer, a note or a row with another delimiter would otherwise be taken for a key.
    if (cells.length === 1)
      throw mismatch(
        `. If it is a row, put ${delimiter === '\t' ? 'a tab' : `"${delimiter}"`} after it; if not, remove it`,
      );
    if (hasWarned) return;
    hasWarned = true;
    origin.warn(
      `${origin.location}: some rows, such as line ${line}, have fewer cells than there are columns. Their last columns were left out.`,
    );
  };
}
