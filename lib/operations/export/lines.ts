import { widenCsv } from '../../files/formats/csv/widen';
import { WRITERS, formatOf } from '../../files/formats/write-items';
import { bytesOfLines } from '../../files/storage/files';
import type { Context } from '../../flow/context';
import type { Item } from '../../items/item';
import { JobError } from '../../job/errors';
import type { RequestOf } from '../../job/request';

/** Their names are saved in each checkpoint. */
const MAX_COLUMN_CHARS = 30_000;

type Export = Context<RequestOf<'export'>>;

/** A stretch of an export in its final form, but for CSV columns that turn up later. It has no header. */
export interface Lines {
  chunks: Buffer[];
  rows: number;
  columns: string[];
}

/** The keys first, and then the rest by name. */
export function orderedColumns({ plan }: Export, names: Iterable<string>): string[] {
  const columns = [...new Set([...plan.table.keys.map(({ name }) => name), ...[...names].sort()])];
  if (columns.join().length > MAX_COLUMN_CHARS) {
    throw new JobError(
      'FileTooLarge',
      `The items have too many different attributes for a CSV file (${columns.length} so far). Start a new export with "format" set to "dynamodb-json" or "json".`,
    );
  }
  return columns;
}

/** Holds items as the lines that they will be in the file. */
export class LineBuffer {
  bytes = 0;
  rows = 0;
  private readonly writer;
  private readonly names: Set<string>;
  /** Each page's lines have the columns that were known when it came. */
  private pages: { text: Buffer; columns: string[] }[] = [];

  /** `found` is the attributes seen so far, in the order of a CSV file's columns. */
  constructor(
    private readonly job: Export,
    public found: string[] = [],
  ) {
    this.writer = WRITERS[formatOf(job.request)];
    this.names = new Set(found);
  }

  private get columns(): string[] {
    return this.job.request.columns ?? this.found;
  }

  add(items: Item[]): void {
    if (this.writer.header) this.findColumns(items);
    const { columns } = this;
    const text = bytesOfLines(items.map((item) => this.writer.line(item, columns)));
    if (text.length > 0) this.pages.push({ text, columns });
    this.bytes += text.length;
    this.rows += items.length;
  }

  lines(): Lines {
    const { rows, columns } = this;
    const chunks = this.pages.flatMap((page) =>
      page.columns.length === columns.length
        ? [page.text]
        : [...widenCsv(page.text, page.columns, columns, this.writer.delimiter)],
    );
    return { chunks, rows, columns };
  }

  clear(): void {
    [this.pages, this.bytes, this.rows] = [[], 0, 0];
  }

  private findColumns(items: Item[]): void {
    const known = this.names.size;
    for (const item of items) for (const name of Object.keys(item)) this.names.add(name);
    if (this.names.size === known) return;
    const before = this.columns.length;
    this.found = orderedColumns(this.job, this.names);
    this.bytes += this.rows * (this.columns.length - before);
  }
}
