import { printable, shorten } from '../../../job/errors';
import type { ColumnType } from '../../../job/request';
import { suggestion } from '../../../job/suggest';
import { HEAD_LENGTH } from '../../storage/peek';
import { isBinary } from '../../text/text';
import { type Origin, type ReadOptions, invalidFile } from '../contract/reading';
import { unescapeFormula } from './cells';
import { typedName } from './console';
import { HEAD_ROWS, MAX_TITLE_ROWS, linesOf } from './head';
import { type CsvRecord, CsvSplitter, isBlank } from './records';
import { looksLikeHeader, loosely, refusePrintedTable, refuseScanText, standsOut } from './strays';

const DELIMITERS = [',', ';', '\t', '|'];
/** No line holds it, so each is one cell. */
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
interface Reading {
  delimiter: string;
  records: CsvRecord[];
}

/** Finds the delimiter and the header: the first row that names the table's keys. */
export function findLayout(head: string, origin: Origin, options: ReadOptions): CsvLayout {
  const declared = options.delimiter ?? /^"?sep=(.)"?\r?\n/i.exec(head)?.[1];
  const candidates = options.format === 'tsv' ? ['\t'] : DELIMITERS;
  const readings = (declared ? [declared] : candidates).map((delimiter) =>
    readingOf(head, delimiter, origin),
  );
  if (options.columns) return givenLayout(readings, options.columns, origin, options);
  refuseScanText(head, origin);
  const named = options.firstRow === 'data' ? undefined : namedLayout(readings, origin, options);
  if (named) return named;

  if (isBinary(head)) throw invalidFile(origin, 'the file is not text. Save it as CSV or JSON in UTF-8');
  for (const row of readings[0]!.records.slice(0, 3)) refusePrintedTable(row, origin);
  const width = ({ cells }: CsvRecord): number => cells.filter((cell) => cell.trim() !== '').length;
  const widths = readings.map(({ records }) => records.slice(0, MAX_TITLE_ROWS).map(width));
  const usual = widths.map((list) => list.toSorted((a, b) => a - b)[list.length >> 1] ?? 0);
  const best = usual.indexOf(Math.max(...usual));
  const { keyNames, isKeyList, transformed, firstRow, optionNames } = options;
  if (isKeyList && keyNames.length === 1 && usual[best]! <= 1) {
    // A spreadsheet may add empty columns. Otherwise a delimiter is a part of the key.
    const padded = readings.find(({ records }) => records.every(({ cells }) => cells.length > 1));
    const layout = givenLayout([padded ?? readingOf(head, NO_DELIMITER, origin)], keyNames, origin, options);
    if (!firstRow)
      origin.warn(`${origin.location} has no header "${keyNames[0]}", so each line was taken for a key.`);
    return layout;
  }

  // A transform may make the keys. Then the header is the first row that fills as many cells as any does.
  const row = widths[best]!.findIndex((filled) => filled >= usual[best]!);
  if (transformed && row >= 0 && firstRow !== 'data') return layoutAt(readings[best]!, row, origin, options);

  const found = readings[best]!.records[row]?.cells ?? [];
  const missing = keyNames.find((name) => !found.map(loosely).includes(loosely(name))) ?? keyNames[0];
  throw invalidFile(
    origin,
    `no header names the key column "${missing}"; the first row has ${found.length} cells: ${shorten(found.join(', '), 200)}. Name the columns with "${optionNames.columns}", and set "firstRow" to "header" to replace that row, or to "data" to keep it${isKeyList ? '' : '. Or make the key with a transform'}`,
  );
}

function namedLayout(readings: Reading[], origin: Origin, options: ReadOptions): CsvLayout | undefined {
  const namesKeys = (cells: string[]): boolean =>
    options.keyNames.every((name) => cells.map(loosely).includes(loosely(name)));
  // The wrong delimiter may find a key's name inside a quoted cell, and then leaves quotes in its cells.
  // Where every name is in quotes, it takes the first for the only one, and finds text after it.
  const isTorn = ({ cells, quoted, problem }: CsvRecord): boolean =>
    problem !== undefined || cells.some((cell, index) => !quoted?.[index] && cell.includes('"'));
  for (let row = 0; row <= MAX_TITLE_ROWS; row++) {
    for (const typed of [false, true]) {
      const fitting = readings.filter(({ records }) =>
        namesKeys(records[row]?.cells.map((cell) => (typed ? typedName(cell).name : cell)) ?? []),
      );
      const reading = fitting.find(({ records }) => !isTorn(records[row]!)) ?? fitting[0];
      if (reading) return layoutAt(reading, row, origin, options, typed);
    }
  }
  return undefined;
}

function layoutAt(
  { delimiter, records }: Reading,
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
  readings: Reading[],
  columns: string[],
  origin: Origin,
  { firstRow, declared }: ReadOptions,
): CsvLayout {
  const { delimiter, records } =
    readings.find(({ records }) => records[0]?.cells.length === columns.length) ?? readings[0]!;
  const [first, second] = records;
  refusePrintedTable(second, origin);
  for (const name of declared.filter((name) => !columns.includes(name)))
    origin.warn(`"types" names "${name}", which is not among the columns of ${origin.location}.`);
  const spellsColumns = first?.cells.map(loosely).join() === columns.map(loosely).join();
  if (firstRow ? firstRow === 'header' : spellsColumns)
    return { delimiter, columns, header: first, sample: records.slice(1) };
  if (first && !firstRow && looksLikeHeader(first, columns))
    throw invalidFile(
      origin,
      `the first row looks like a header: ${shorten(first.cells.join(', '), 200)}. Set "firstRow" to "header" to leave it out, or to "data" to keep it`,
      first.line,
    );
  if (!firstRow && standsOut(records))
    origin.warn(
      `${origin.location}: the first row was read as data. If it is a header, set "firstRow" to "header".`,
    );
  return { delimiter, columns, sample: records };
}

function readingOf(head: string, delimiter: string, origin: Origin): Reading {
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

function columnsOf({ cells, quoted, line }: CsvRecord, origin: Origin, options: ReadOptions): string[] {
  const { types, declared, keyNames, isKeyList, isExported } = options;
  const given = cells.map(unescapeFormula);
  if (isExported) return given;
  const known = [...types.keys()].filter((name) => !given.includes(name));
  const columns = given.map((name, index) => {
    if (types.has(name)) return name;
    const meant = known.find((other) => loosely(other) === loosely(name));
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
  if (unknown)
    throw invalidFile(
      origin,
      `"types" names "${unknown}", which is not in the header${suggestion(unknown, columns).replace(' D', '. D').replace('?', '')}`,
      line,
    );
  return columns;
}
