import { MAX_ROW_CHARS, rowTooLong } from '../../text/text';
import { type Origin, invalidFile } from '../contract/reading';

/** One row of a CSV file, split into cells. It spans several lines if a quoted cell has line breaks. */
export interface CsvRecord {
  line: number;
  text: string;
  cells: string[];
  /** Which cells were in quotes. */
  quoted?: boolean[];
  problem?: string;
  /** Whether the file ends in this record, with no line break. */
  lacksLineEnd?: boolean;
}

/**
 * Joins lines into records, and splits those into cells. CSV libraries give up at a broken line or
 * lose count of the rows after it, and an import must report that one line and go on.
 */
export class CsvSplitter {
  private line = 0;
  /** A record whose last cell is still inside its quotes. */
  private open?: CsvRecord;

  constructor(
    private readonly delimiter: string,
    private readonly origin: Origin,
  ) {}

  /** Takes a line with its line end, and returns the record that it completes, if any. */
  push(text: string): CsvRecord | undefined {
    this.line++;
    const body = withoutLineEnd(text);
    const lacksLineEnd = body.length === text.length;
    if (!this.open && !body.includes('"'))
      return { line: this.line, text: body, cells: body.split(this.delimiter), lacksLineEnd };

    const record = this.open ?? { line: this.line, text: '', cells: [] };
    let quoted = this.open !== undefined;
    let cell = quoted ? record.cells.pop()! : '';
    this.open = undefined;
    for (let at = 0; ;) {
      if (quoted) {
        const quote = body.indexOf('"', at);
        if (quote < 0) return this.stayOpen(record, cell + text.slice(at), text);
        cell += body.slice(at, quote);
        at = quote + 1;
        if (body[at] === '"') {
          cell += '"';
          at++;
          continue;
        }
      }
      const found = body.indexOf(this.delimiter, at);
      const rest = body.slice(at, found < 0 ? undefined : found);
      if (!quoted && /^ *"/.test(rest)) {
        quoted = true;
        at += rest.indexOf('"') + 1;
        continue;
      }
      if (quoted && rest.trim() !== '') {
        if (record.line < this.line) throw this.unclosed(record);
        record.problem = 'text follows a closing quote; a quote inside quotes must be doubled';
      }
      record.quoted ??= [];
      record.quoted.push(quoted);
      record.cells.push(quoted ? cell : rest);
      if (found < 0) return { ...record, text: record.text + body, lacksLineEnd };
      quoted = false;
      cell = '';
      at = found + 1;
    }
  }

  end(): void {
    if (this.open) throw this.unclosed(this.open);
  }

  private stayOpen(record: CsvRecord, cell: string, text: string): undefined {
    record.cells.push(cell);
    record.text += text;
    if (record.text.length > MAX_ROW_CHARS) throw rowTooLong(this.origin, record.line);
    this.open = record;
    return undefined;
  }

  private unclosed({ line }: CsvRecord): Error {
    return invalidFile(
      this.origin,
      'a quote opens and is not properly closed, so the rows after it cannot be told apart',
      line,
    );
  }
}

function withoutLineEnd(line: string): string {
  if (line.endsWith('\r\n')) return line.slice(0, -2);
  return line.endsWith('\n') || line.endsWith('\r') ? line.slice(0, -1) : line;
}

/** Whether every cell is empty or only spaces. Spaces in quotes count as content, since they may be a key. */
export function isBlank({ cells, quoted }: CsvRecord): boolean {
  return cells.every((cell, index) => cell === '' || (!quoted?.[index] && /^[ \t]+$/.test(cell)));
}
