/** A file, or a folder of files, as the source of a pass. */
import { createHash } from 'node:crypto';
import type { FileKind } from '../files/formats/contract/format';
import type { ReadOptions, Row } from '../files/formats/contract/reading';
import { type InputFile, listInput } from '../files/input/input';
import { findKind, readRows } from '../files/input/read-rows';
import { refuseUnusedOptions } from '../files/input/unused-options';
import type { Context, Slice } from '../flow/context';
import type { Page, Source } from '../flow/pass';
import type { Item } from '../items/item';
import { InvalidValue } from '../items/typed-json';
import { JobError } from '../job/errors';
import type { TableInfo } from '../job/table';

/** A worker must read a file from its start to reach its checkpoint, and on Lambda has five minutes for that. */
const MAX_FILE_BYTES_ON_LAMBDA = 4e9;
const GZIP_EXPANSION = 8;
const MAX_READERS = 64;
/** How much of the input planning looks at. */
const FIRST_ROWS = { rows: 1000, characters: 2_000_000, files: 10 };

export interface Input {
  location: string;
  files: number;
  /** Roughly, once unpacked. */
  bytes: number;
  /** Tells whether the files are still the ones that the job began with. */
  fingerprint: string;
}

export interface FileOptions extends ReadOptions {
  /** The most workers that read at once. */
  concurrency?: number;
}

export type FileRow = Row & { file: string };

function fingerprintOf(files: InputFile[]): string {
  return createHash('sha256')
    .update(JSON.stringify(files.map(({ location, size, version }) => [location, size, version])))
    .digest('hex');
}

function refuseRetypedKey(table: TableInfo, { types, transformed }: ReadOptions): void {
  const keys = [table, ...table.indexes].flatMap(({ keys }) => keys);
  const clash = keys.find(({ name, type }) => types.get(name) !== type);
  if (!clash || transformed) return;
  throw new JobError(
    'KeyMismatch',
    `"types" gives "${clash.name}" another type than it has as a key of "${table.name}", which is ${clash.type}. Leave it out.`,
  );
}

/** Finds the files, and refuses them if the start of the first cannot be read. */
export async function checkInput(job: Context, location: string, options: ReadOptions): Promise<Input> {
  const files = await listInput(job.files, location, { warn: (message) => job.warn(message) });
  const unpacked = ({ location, size }: InputFile): number =>
    size * (location.endsWith('.gz') ? GZIP_EXPANSION : 1);
  const large = job.host.inProcess
    ? undefined
    : files.find((file) => unpacked(file) > MAX_FILE_BYTES_ON_LAMBDA);
  if (large)
    throw new JobError(
      'FileTooLarge',
      `${large.location} is over the stack's limit for one file: 4 GB, or 500 MB gzipped. Split it into a folder of files, or use the CLI.`,
    );
  refuseRetypedKey(job.plan.table, options);
  await refuseUnusedOptions(job.files, location, files, options);
  if (files[0]) {
    const rows = readRows(job.files, files[0], options, () => {})[Symbol.asyncIterator]();
    await rows.next();
    await rows.return?.();
  }
  return {
    location,
    files: files.length,
    bytes: files.reduce((sum, file) => sum + unpacked(file), 0),
    fingerprint: fingerprintOf(files),
  };
}

/** The items of the first good rows, and what the first file holds. Errors are left for the job to report. */
export async function firstRows(
  job: Pick<Context, 'files'>,
  input: Input,
  options: ReadOptions,
): Promise<{ items: Item[]; kind?: FileKind }> {
  const files = (await listInput(job.files, input.location)).slice(0, FIRST_ROWS.files);
  const kind = files[0] && (await findKind(job.files, files[0], options));
  async function* allRows(): AsyncIterable<Row> {
    try {
      for (const file of files)
        for await (const rows of readRows(job.files, file, options, () => {})) yield* rows;
    } catch (error) {
      if (!(error instanceof JobError)) throw error;
    }
  }

  const items: Item[] = [];
  let count = 0;
  let characters = 0;
  for await (const row of allRows()) {
    try {
      items.push(row.read().item);
    } catch (error) {
      if (!(error instanceof InvalidValue || error instanceof JobError)) throw error;
    }
    characters += row.text.length;
    if (++count >= FIRST_ROWS.rows || characters >= FIRST_ROWS.characters) break;
  }
  return { items, kind };
}

/** The rows of a file, or of a folder of files. */
export function rows(
  job: Pick<Context, 'host' | 'warn'>,
  input: Input,
  options: FileOptions,
): Source<FileRow> {
  // Reading is bound by the processor, so it is split only where each worker has its own.
  const segments = job.host.inProcess ? 1 : Math.max(1, Math.min(MAX_READERS, input.files));
  const concurrency = Math.min(segments, options.concurrency ?? segments);
  return {
    layout: () => ({ total: segments, segments, concurrency, expectedItems: undefined }),
    pages: (slice) => filePages(slice, input, options),
    originOf: ({ file, line, text }) => ({ file, line, row: text }),
    end({ counts }) {
      if (counts.scanned === 0) job.warn(`${input.location} has no rows.`);
      else if (counts.rejected >= counts.scanned)
        job.warn(`Every row of ${input.location} was rejected, so none was used.`);
      return {};
    },
  };
}

/** The rows of this segment's share of the files. Segments take the files in order. */
async function* filePages(slice: Slice, input: Input, common: ReadOptions): AsyncIterable<Page<FileRow>> {
  const list = async (): Promise<InputFile[]> => {
    // A job of an earlier release may have listed files that are now left out, such as backups.
    for (const keepsAll of [false, true]) {
      const files = await listInput(slice.files, input.location, { keepsAll });
      if (fingerprintOf(files) === input.fingerprint) return files;
    }
    throw new JobError('FileChanged', `${input.location} has changed since the job began. Start a new job.`);
  };
  const files = await list();
  const boundary = (index: number): number => Math.floor((files.length * index) / slice.pass.total);
  const [first, rowsDone] = slice.cursor
    ? (JSON.parse(slice.cursor) as [number, number])
    : [boundary(slice.index), 0];

  for (let index = first; index < boundary(slice.index + 1); index++) {
    const file = files[index]!;
    const options = { ...common, isFollowed: index < files.length - 1 };
    let read = index === first ? rowsDone : 0;
    for await (const rows of readRows(slice.files, file, options, (message) => slice.warn(message), read)) {
      slice.signal.throwIfAborted();
      read += rows.length;
      if (rows.length > 0)
        yield {
          entries: rows.map(({ line, text, read }) => ({ line, text, read, file: file.location })),
          scanned: rows.length,
          cursor: JSON.stringify([index, read]),
        };
    }
  }
  // Fails if a file changed while it was being read.
  await list();
  yield { entries: [], scanned: 0 };
}
