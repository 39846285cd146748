/** Reads a CSV file's numbers. Its decimal mark may be a dot or a comma, and the other may group thousands. */
import { InvalidValue } from '../../../items/typed-json';
import { shorten } from '../../../job/errors';
import { type Origin, invalidFile } from '../contract/reading';
import type { CsvRecord } from './records';

type Mark = '.' | ',';

/** `1,234` and `1.234` are a fraction or a whole number, depending on the file's decimal mark. */
const AMBIGUOUS = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;
/** Numbers such as `1,234.5` and `1,234,567`, which prove the mark for thousands. `2.5` only implies it. */
const GROUPED = /[.,]\d{3}[.,]\d/;
const WRITTEN_WITH = {
  '.': /^[+-]?(\d*|[1-9]\d{0,2}(?:[,'’ \u00a0\u202f]\d{3})+)(\.\d*)?([eE][+-]?\d+)?$/,
  ',': /^[+-]?(\d*|[1-9]\d{0,2}(?:[.'’ \u00a0\u202f]\d{3})+)(,\d*)?([eE][+-]?\d+)?$/,
};

/** How a spreadsheet shows, and saves, a number of more than eleven digits. */
const ROUNDED = /^ *-?\d(?:[.,]\d{1,5})?E\+(?:1[1-9]|[2-9]\d) *$/;

export const isRounded = (cell: string): boolean => ROUNDED.test(cell);
export const isAmbiguous = (number: string): boolean => AMBIGUOUS.test(number);

interface NumberFile {
  declared?: Mark;
  /** A file of one column has none. */
  delimiter?: string;
  /** For each column, whether it holds numbers. */
  isNumber: boolean[];
  /** The rows at the start of the file. */
  sample: CsvRecord[];
  isKeyList: boolean;
  origin: Origin;
}

/** Reads the numbers of one file, which has one decimal mark. */
export class NumberReader {
  /** The decimal marks that the numbers at the start of the file prove. */
  private readonly seen = new Set<Mark>();
  /** The marks in columns of text, where `1,2` may as well be a list, and `1.2` a version. */
  private readonly hinted = new Set<Mark>();
  /** Whether one of those numbers plainly groups its thousands. */
  private hasGroups = false;
  /** The mark that is read as one of thousands, if the start of the file shows that. */
  private readonly thousands?: Mark;
  /** The first lines on which that mark was taken for thousands, and on which it is plainly a decimal one. */
  private readonly lines: { thousands?: number; decimal?: number } = {};

  constructor(private readonly file: NumberFile) {
    for (const { cells } of file.sample)
      cells.forEach((cell, index) =>
        file.isNumber[index] ? this.noteMarkOfNumber(cell) : this.noteMarkOfText(cell),
      );
    this.thousands = this.thousandsMark();
  }

  /** Takes every row, after a resume too, and refuses a file whose later numbers contradict its start. */
  watch({ cells, line }: CsvRecord): void {
    const { thousands, lines, file } = this;
    if (!thousands) return;
    for (const [index, cell] of cells.entries()) {
      if (!file.isNumber[index] || !cell.includes(thousands)) continue;
      const text = numberText(cell);
      if (AMBIGUOUS.test(text)) lines.thousands ??= line;
      else if (onlyMark(text) === thousands) lines.decimal ??= line;
    }
    if (lines.thousands && lines.decimal)
      throw invalidFile(
        file.origin,
        `"${thousands}" is the decimal mark on line ${lines.decimal}, so on line ${lines.thousands} it may mark a fraction or thousands. Write all numbers in one way, or set "decimal" to "." or ","`,
      );
  }

  read(cell: string, name: string): string {
    const text = numberText(cell);
    const mark = this.file.declared ?? onlyMark(text) ?? this.markFor(text, name);
    if (!WRITTEN_WITH[mark].test(text))
      return text.includes('.') && mark === ',' ? `${text} (with "," as the decimal mark)` : text;
    return text.replace(mark === '.' ? /[^\d.eE+-]/g : /[^\d,eE+-]/g, '').replace(',', '.');
  }

  private noteMarkOfText(cell: string): void {
    const mark = /^[+-]?[\d.,]{0,40}\d[.,]\d\d?$/.test(cell.trim()) && onlyMark(cell.trim());
    if (mark) this.hinted.add(mark);
  }

  private noteMarkOfNumber(cell: string): void {
    const text = numberText(cell);
    const mark = onlyMark(text);
    if (!mark) return;
    this.seen.add(mark);
    this.hasGroups ||= GROUPED.test(text);
  }

  private thousandsMark(): Mark | undefined {
    const [shown, another] = this.seen;
    const { declared, delimiter, isKeyList } = this.file;
    // A wrong guess in a key list would delete another item.
    if (declared || !shown || another || isKeyList) return undefined;
    // One odd number must not turn other fractions into thousands. So its decimal mark must be the usual
    // one for the file's delimiter, unless some number has groups.
    const isUsual = shown === ',' ? delimiter !== ',' : delimiter !== ';' && !this.hinted.has(',');
    if (!isUsual && !this.hasGroups) return undefined;
    return shown === ',' ? '.' : ',';
  }

  /** Only the start of the file is consulted, so that a row reads the same after a resume. */
  private markFor(text: string, name: string): Mark {
    if (!AMBIGUOUS.test(text)) return '.';
    const [shown, another] = this.seen;
    if (shown && !another && (this.thousands || text.includes(shown))) return shown;
    const usual = shown ? undefined : this.usualMark(text);
    if (usual) return usual;
    throw new InvalidValue(
      `"${name}" is ambiguous: ${shorten(text, 20)} may be a fraction or thousands. Set "decimal" to "." or ","`,
    );
  }

  /** The decimal mark of a file in which no number proves one, if its delimiter and its text leave no doubt. */
  private usualMark(text: string): Mark | undefined {
    const { delimiter, isKeyList, origin } = this.file;
    const commas = this.hinted.has(',');
    // Semicolons are what a spreadsheet writes where the comma is the decimal mark.
    if (delimiter === ';') return commas && !this.hinted.has('.') ? ',' : undefined;
    if (!text.includes('.')) return undefined;
    // Our own CSV exports must import as they were, and their fractions never end in a zero.
    const mayBeOurs = !text.endsWith('0');
    if (delimiter === ',') return mayBeOurs || !commas ? '.' : undefined;
    if (delimiter || isKeyList || !mayBeOurs) return undefined;
    origin.warn(
      `${origin.location}: a dot was read as the decimal mark. If it marks thousands, set "decimal" to ",".`,
    );
    return '.';
  }
}

/** Without the apostrophe that keeps a spreadsheet from running a cell with a sign. */
function numberText(cell: string): string {
  return cell
    .replace(/^'(?= *[+-])/, '')
    .trim()
    .replace('\u2212', '-');
}

/** The decimal mark of a number that can be read only one way. */
function onlyMark(text: string): Mark | undefined {
  const fitsDot = WRITTEN_WITH['.'].test(text);
  const fitsComma = WRITTEN_WITH[','].test(text);
  if (fitsDot === fitsComma) return undefined;
  return fitsDot ? '.' : ',';
}
