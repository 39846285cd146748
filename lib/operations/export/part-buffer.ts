/** Collects a worker's items until they make a part, and finds the columns that they need. */
import type { EncodedPart, PartEncoder } from '../../files/formats/contract/writing';
import type { Item } from '../../items/item';
import { JobError } from '../../job/errors';
import type { OutputFile } from './output-file';

/** The names of the columns are saved in each checkpoint. */
const MAX_COLUMN_CHARS = 30_000;

type Keys = { name: string }[];

/** The keys first, and then the rest by name. It refuses more columns than a checkpoint can hold. */
export function orderedColumns(keys: Keys, names: Iterable<string>): string[] {
  const keyNames = keys.map(({ name }) => name);
  const columns = [...new Set([...keyNames, ...[...names].sort()])];
  if (columns.join().length > MAX_COLUMN_CHARS) {
    throw new JobError(
      'FileTooLarge',
      `The items have too many different attributes for a CSV file (${columns.length} so far). Start a new export with "format" set to "dynamodb-json" or "json".`,
    );
  }
  return columns;
}

export class PartBuffer {
  rows = 0;
  private encoder: PartEncoder;
  private readonly names: Set<string>;

  /** `found` is the attributes seen so far, in the order of the columns. */
  constructor(
    private readonly file: OutputFile,
    private readonly keys: Keys,
    public found: string[] = [],
  ) {
    this.encoder = file.writer.newPart();
    this.names = new Set(found);
  }

  get bytes(): number {
    return this.encoder.bytes;
  }

  private get columns(): string[] {
    return this.file.columns ?? this.found;
  }

  add(items: Item[]): void {
    if (this.file.writer.hasColumns) this.findColumns(items);
    this.encoder.add(items, this.columns);
    this.rows += items.length;
  }

  part(): EncodedPart {
    return { chunks: this.encoder.finish(), rows: this.rows, columns: this.columns };
  }

  clear(): void {
    this.encoder = this.file.writer.newPart();
    this.rows = 0;
  }

  private findColumns(items: Item[]): void {
    const known = this.names.size;
    for (const item of items) for (const name of Object.keys(item)) this.names.add(name);
    if (this.names.size > known) this.found = orderedColumns(this.keys, this.names);
  }
}
