/** Finds what stands in a CSV file but is not data: a header, a printed table, a second file. */
import { InvalidValue } from '../../../items/typed-json';
import { type Origin, type ReadOptions, invalidFile } from '../contract/reading';
import { needsQuotes, unescapeFormula } from './cells';
import type { CsvRecord } from './records';

/** A name without what people and spreadsheets vary: case, outer spaces, and an apostrophe before a sign. */
export const looseName = (name: string): string => unescapeFormula(name).trim().toLowerCase();

const wordsOf = (text: string): string[] =>
  text
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .split(/[\s_]+/);

/** Whether the cells are labels such as `Customer ID` or `Full name`, which name a key or a column. */
export function looksLikeHeader({ cells }: CsvRecord, columns: string[]): boolean {
  const labels = new Set(['id', 'ids', 'key', 'keys', ...columns.map(looseName)]);
  const isLabel = (cell: string): boolean =>
    [looseName(cell), ...wordsOf(cell)].some((one) => labels.has(one));
  return cells.some(isLabel) && cells.every((cell) => !/\d/.test(cell) || labels.has(looseName(cell)));
}

/** A weaker sign of a header: the first row has no digit, though one column has digits in every other row. */
export function onlyFirstRowLacksDigits([first, ...others]: CsvRecord[]): boolean {
  if (!first || others.length === 0 || /\d/.test(first.text)) return false;
  return first.cells.some((_, index) => others.every(({ cells }) => /\d/.test(cells[index] ?? '')));
}

/** What is odd about a key that stands without quotes. It is used as it is, since it may be meant. */
export function oddityOfKey(key: string): string | undefined {
  if (/^\s|\s$|\p{Cc}/u.test(key)) return 'has a space at one end, or a control character';
  if (/^(Grand )?(Totals?|TOTAL|Sum)$/.test(key)) return 'looks like the label of a row of totals';
  return key.startsWith('# ') ? 'looks like a comment' : undefined;
}

/** The text output of `aws dynamodb scan` starts with the counts, and goes on with a line for each attribute, named in capitals. */
export function refuseScanText(head: string, origin: Origin): void {
  if (/^(None\t)?\d+\t\d+(\tNone)?\r?\n[A-Z_][^a-z\t\n]*[\t\r\n]/.test(head))
    throw invalidFile(
      origin,
      'it is the text output of "aws dynamodb scan", which does not keep items apart. Scan again with --output json',
    );
}

/** `row` is the one below the header, where a table that was printed for the screen has its rule. */
export function refusePrintedTable(row: CsvRecord | undefined, origin: Origin): void {
  if (row && /^[-+| ][-+|:,;\t ]*$/.test(row.text) && row.text.includes('--'))
    throw invalidFile(
      origin,
      'it is a table printed for the screen, whose cells may be padded or cut short. Save the data as CSV or JSON: in PowerShell, with Export-Csv',
      row.line,
    );
}

/** UTF-16 that is read as UTF-8 has a zero byte beside each character. Our exports quote a NUL. */
function refuseUtf16({ text, line }: CsvRecord, delimiter: string, origin: Origin): void {
  if (!text.includes('\0')) return;
  const bare = text.replace(/"[^"]*"/g, '');
  if (bare.includes(`\0${delimiter}\0`) || /^\0+$|^(ÿþ|\0)?([^\0]\0)+[^\0]?$/.test(bare.slice(0, 200)))
    throw invalidFile(
      origin,
      'the line is full of zero bytes, as when UTF-16 is appended to other text (by >> in PowerShell). Save all of it as UTF-8',
      line,
    );
}

/**
 * Returns a function that looks in each row for the start of a second file that was appended. It throws
 * if the rows after that cannot be trusted, and returns an error if only this row is bad.
 */
export function secondFileWatcher(
  { delimiter, header, keyCells }: { delimiter: string; header?: CsvRecord; keyCells: string[] },
  origin: Origin,
  { firstRow, keyNames }: ReadOptions,
): (record: CsvRecord) => InvalidValue | undefined {
  const names = header?.cells.map(looseName) ?? [];
  const named = names.filter(Boolean);
  const keys = keyCells.length > 0 ? keyCells.map(looseName) : named.slice(0, 1);
  // If an item's cells spell the header, our exports mark it as data: they quote its first cell needlessly.
  const isMarkedAsData = ({ cells, quoted }: CsvRecord): boolean =>
    Boolean(quoted?.[0] && !header?.quoted?.[0]) &&
    cells.every((cell, index) => index === 0 || !quoted![index] || needsQuotes(unescapeFormula(cell)));
  const isHeader = (record: CsvRecord): boolean => {
    if (keys.length === 0 || !record.text.toLowerCase().includes(keys[0]!)) return false;
    const cells = record.cells.map(looseName);
    if (!keys.every((key) => cells.includes(key)) || isMarkedAsData(record)) return false;
    const isNarrower = cells.every((cell) => named.includes(cell)) && new Set(cells).size === cells.length;
    return isNarrower || named.every((name) => cells.includes(name));
  };

  let hadDigits = false;
  /**
   * A row whose key cells hold the keys' own names may be a header with other columns. It may also be an
   * item, such as that of the language `id`. It is refused only if it has no digit and the row before has.
   */
  const checkPossibleHeader = (record: CsvRecord): void => {
    const { cells, text, line } = record;
    const followsDigits = hadDigits;
    hadDigits = /\d/.test(text);
    if (!header || firstRow || hadDigits || isMarkedAsData(record)) return;
    if (
      !keyNames.every((name) => cells.includes(name)) ||
      !keys.every((key) => cells.map(looseName).includes(key))
    )
      return;
    if (followsDigits)
      throw invalidFile(
        origin,
        'this looks like the header of a second file. Put the files in a folder, and name that; or if it is an item, set "firstRow" to "header"',
        line,
      );
    origin.warn(`${origin.location}: line ${line} looks like a second header, and was read as an item.`);
  };

  return (record) => {
    refuseUtf16(record, delimiter, origin);
    if (/^```\w*$/.test(record.text)) return new InvalidValue('it is the fence of a Markdown code block');
    const hasByteOrderMark = record.text.startsWith('\uFEFF');
    const cells = record.cells.map((cell, index) =>
      hasByteOrderMark && index === 0 ? cell.slice(1).replace(/^"(.*)"$/, '$1') : cell,
    );
    if (!isHeader({ ...record, cells })) {
      if (hasByteOrderMark)
        return new InvalidValue(
          'it starts with a byte-order mark, as a file that was joined to another does',
        );
      checkPossibleHeader(record);
      return undefined;
    }
    if (cells.map(looseName).join() === names.join())
      return new InvalidValue('it repeats the header, as where files were joined');
    throw invalidFile(
      origin,
      'a second header has other columns than the first, as where files were joined. Put the files in a folder, and name that',
      record.line,
    );
  };
}
