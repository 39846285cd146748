/** Finds a CSV file's delimiter and columns from its head. */
import { printable, shorten } from '../../../job/errors';
import type { ColumnType } from '../../../job/request';
import { likelyMeant } from '../../../job/suggest';
import { HEAD_LENGTH } from '../../storage/peek';
import { isBinary } from '../../text/text';
import { type Origin, type ReadOptions, invalidFile } from '../contract/reading';
import { unescapeFormula } from './cells';
import { HEAD_ROWS, MAX_TITLE_ROWS, linesOf } from './head';
import {
  looksLikeHeader,
  looseName,
  onlyFirstRowLacksDigits,
  refusePrintedTable,
  refuseScanText,
} from './not-data';
import { type CsvRecord, CsvSplitter, isBlank } from './records';
import { typedName } from './typed-header';

const DELIMITERS = [',', ';', '\t', '|'];
/** No line holds a line feed, so with this delimiter each line is one cell. */
const NO_DELIMITER = '\n';

export interface CsvLayout {
  delimiter: string;
  /** A column without a name has `''`. */
  columns: string[];
  /** The types that the header gives. */
  types?: (ColumnType | undefined)[];
  /** The header, which the rows follow. */
  header?: CsvRecord;
  /** The rows at the start of the file. */
  sample: CsvRecord[];
}

/** The start of a file, split by one delimiter. */
interface SplitHead {
  delimiter: string;
  records: CsvRecord[];
}

/** Finds the delimiter and the header: the first row that names the table's keys. */
export function findLayout(head: string, origin: Origin, options: ReadOptions): CsvLayout {
  const declared = options.delimiter ?? /^"?sep=(.)"?\r?\n/i.exec(head)?.[1];
  const candidates = options.format === 'tsv' ? ['\t'] : DELIMITERS;
  const splits = (declared ? [declared] : candidates).map((delimiter) => splitHead(head, delimiter, origin));
  if (options.columns) return givenLayout(splits, options.columns, origin, options);
  refuseScanText(head, origin);
  const named = options.firstRow === 'data' ? undefined : namedLayout(splits, origin, options);
  return named ?? layoutWithoutKeyNames(head, splits, origin, options);
}

function filledCells({ cells }: CsvRecord): number {
  return cells.filter((cell) => cell.trim() !== '').length;
}

/** The median number of filled cells in the first rows. */
function usualWidthOf({ records }: SplitHead): number {
  const widths = records.slice(0, MAX_TITLE_ROWS).map(filledCells);
  return widths.toSorted((a, b) => a - b)[widths.length >> 1] ?? 0;
}

/** No row names the keys. Only a list of bare keys, or a file whose keys a transform makes, can then be read. */
function layoutWithoutKeyNames(
  head: string,
  splits: SplitHead[],
  origin: Origin,
  options: ReadOptions,
): CsvLayout {
  if (isBinary(head)) throw invalidFile(origin, 'the file is not text. Save it as CSV or JSON in UTF-8');
  for (const row of splits[0]!.records.slice(0, 3)) refusePrintedTable(row, origin);
  // The likeliest delimiter is the one that fills the most cells of a usual row.
  const usualWidths = splits.map(usualWidthOf);
  const usualWidth = Math.max(...usualWidths);
  const best = splits[usualWidths.indexOf(usualWidth)]!;
  const { keyNames, isKeyList, transformed, firstRow, optionNames } = options;
  if (isKeyList && keyNames.length === 1 && usualWidth <= 1) {
    // A spreadsheet may add empty columns. Otherwise a delimiter is a part of the key.
    const padded = splits.find(({ records }) => records.every(({ cells }) => cells.length > 1));
    const layout = givenLayout([padded ?? splitHead(head, NO_DELIMITER, origin)], keyNames, origin, options);
    if (!firstRow)
      origin.warn(`${origin.location} has no header "${keyNames[0]}", so each line was taken for a key.`);
    return layout;
  }

  // A transform may make the keys. Then the header is the first row that fills the usual number of cells.
  const row = best.records.findIndex((record) => filledCells(record) >= usualWidth);
  if (transformed && row >= 0 && firstRow !== 'data') return layoutAt(best, row, origin, options);

  const found = best.records[row]?.cells ?? [];
  const missing = keyNames.find((name) => !found.map(looseName).includes(looseName(name))) ?? keyNames[0];
  throw invalidFile(
    origin,
    `no header names the key column "${missing}"; the first row has ${found.length} cells: ${shorten(found.join(', '), 200)}. Name the columns with "${optionNames.columns}", and set "firstRow" to "header" to replace that row, or to "data" to keep it${isKeyList ? '' : '. Or make the key with a transform'}`,
  );
}

/** The layout of a file in which one of the first rows names the table's keys. */
function namedLayout(splits: SplitHead[], origin: Origin, options: ReadOptions): CsvLayout | undefined {
  const namesKeys = (cells: string[]): boolean =>
    options.keyNames.every((name) => cells.map(looseName).includes(looseName(name)));
  // A wrong delimiter may find a key's name too. It shows itself by cutting through a quoted cell, which
  // leaves quotes in the cells, or by finding text after a closing quote.
  const isCutWrongly = ({ cells, quoted, problem }: CsvRecord): boolean =>
    problem !== undefined || cells.some((cell, index) => !quoted?.[index] && cell.includes('"'));
  for (let row = 0; row <= MAX_TITLE_ROWS; row++) {
    for (const typed of [false, true]) {
      const fitting = splits.filter(({ records }) =>
        namesKeys(records[row]?.cells.map((cell) => (typed ? typedName(cell).name : cell)) ?? []),
      );
      const split = fitting.find(({ records }) => !isCutWrongly(records[row]!)) ?? fitting[0];
      if (split) return layoutAt(split, row, origin, options, typed);
    }
  }
  return undefined;
}

/** The layout with the header at `row`. `typed` says that its cells give types, as in `price (N)`. */
function layoutAt(
  { delimiter, records }: SplitHead,
  row: number,
  origin: Origin,
  options: ReadOptions,
  typed = false,
): CsvLayout {
  const header = records[row]!;
  refusePrintedTable(records[row + 1], origin);
  if (header.problem)
    throw invalidFile(
      origin,
      `in the header, ${header.problem}. If that text is what parts the columns, set "delimiter"`,
      header.line,
    );
  if (row > 0 && options.isKeyList && header.cells.length === 1 && !options.firstRow)
    throw invalidFile(
      origin,
      `this line may be a key, or a header below a title. Set "firstRow" to "data" to take every line for a key, or to "header" to begin below it`,
      header.line,
    );
  if (row > 0)
    origin.warn(
      `${origin.location}: the header is on line ${header.line}; the lines above it were taken for a title.`,
    );
  const named = header.cells.map((cell) => (typed ? typedName(cell) : { name: cell }));
  return {
    delimiter,
    header,
    columns: columnsOf({ ...header, cells: named.map(({ name }) => name) }, origin, options),
    types: named.map(({ type }) => type),
    sample: records.slice(row + 1),
  };
}

/** The request names the columns, so the first row may be data, or a header that they replace. */
function givenLayout(
  splits: SplitHead[],
  columns: string[],
  origin: Origin,
  { firstRow, declared }: ReadOptions,
): CsvLayout {
  const { delimiter, records } =
    splits.find(({ records }) => records[0]?.cells.length === columns.length) ?? splits[0]!;
  const [first, second] = records;
  refusePrintedTable(second, origin);
  for (const name of declared.filter((name) => !columns.includes(name)))
    origin.warn(`"types" names "${name}", which is not among the columns of ${origin.location}.`);
  const spellsColumns = first?.cells.map(looseName).join() === columns.map(looseName).join();
  const hasHeader = firstRow ? firstRow === 'header' : spellsColumns;
  if (hasHeader) return { delimiter, columns, header: first, sample: records.slice(1) };
  if (first && !firstRow && looksLikeHeader(first, columns))
    throw invalidFile(
      origin,
      `the first row looks like a header: ${shorten(first.cells.join(', '), 200)}. Set "firstRow" to "header" to leave it out, or to "data" to keep it`,
      first.line,
    );
  if (!firstRow && onlyFirstRowLacksDigits(records))
    origin.warn(
      `${origin.location}: the first row was read as data. If it is a header, set "firstRow" to "header".`,
    );
  return { delimiter, columns, sample: records };
}

function splitHead(head: string, delimiter: string, origin: Origin): SplitHead {
  const splitter = new CsvSplitter(delimiter, origin);
  const records: CsvRecord[] = [];
  let length = 0;
  try {
    for (const line of linesOf(head)) {
      if (length >= HEAD_LENGTH && records.length >= HEAD_ROWS) break;
      length += line.length;
      const record = splitter.push(line);
      if (record && !isBlank(record) && !/^"?sep=."?$/i.test(record.text)) records.push(record);
    }
  } catch {
    // The wrong delimiter, or damage that reading the file will report.
  }
  return { delimiter, records };
}

/** The columns' names. One that differs from a key's or a declared name only by case or spaces gets that name. */
function columnsOf({ cells, quoted, line }: CsvRecord, origin: Origin, options: ReadOptions): string[] {
  const { types, declared, keyNames, isKeyList, isExported } = options;
  const given = cells.map(unescapeFormula);
  if (isExported) return given;
  const known = [...types.keys()].filter((name) => !given.includes(name));
  const columns = given.map((name, index) => {
    if (types.has(name)) return name;
    const meant = known.find((other) => looseName(other) === looseName(name));
    if (!meant) return quoted?.[index] ? name : name.trim();
    // An item may well lack an index's key, and have another attribute of nearly that name.
    if (!keyNames.includes(meant) && !declared.includes(meant))
      origin.warn(
        `${origin.location}: the column "${printable(name)}" was read as the index key "${meant}".`,
      );
    return meant;
  });

  const matters = (name: string): boolean => (isKeyList ? keyNames.includes(name) : name !== '');
  const lastPlaces = new Map(columns.map((name, index) => [name, index]));
  const repeated = columns.find((name, index) => matters(name) && lastPlaces.get(name) !== index);
  if (repeated) throw invalidFile(origin, `the header names the column "${repeated}" twice`, line);
  const unknown = declared.find((name) => !columns.includes(name));
  if (unknown) {
    const meant = likelyMeant(unknown, columns);
    const hint = meant === undefined ? '' : `. Did you mean "${meant}"`;
    throw invalidFile(origin, `"types" names "${unknown}", which is not in the header${hint}`, line);
  }
  return columns;
}
