/** Writes items as parts: into a folder, down a pipe, or into scratch files that a later pass joins into one. */
import { isFolder } from '../../files/storage/storage';
import type { Context, EndedPass, Slice } from '../../flow/context';
import { bufferTimer } from '../../flow/parts';
import type { Ending, Sink, Writer } from '../../flow/pass';
import { scaled } from '../../flow/sample';
import { slot } from '../../flow/slot';
import { type Item, itemSize } from '../../items/item';
import { lazyStateOf } from '../../items/lazy-item';
import type { RequestOf } from '../../job/request';
import type { Result } from '../../job/results';
import { reportAsForecast } from '../../write/preview/dry-run';
import { forecastOf } from '../../write/preview/forecast';
import { finishFolder, refuseNewFiles, refuseOtherManifest, writeFolderPart } from './folder';
import { refuseLargeFile, refuseTakenFile } from './one-file';
import { type OutputFile, outputFileOf } from './output-file';
import { PartBuffer, orderedColumns } from './part-buffer';
import { endStream, isStreamed, refuseRepeat, sendPart } from './pipe';
import { stagePart } from './staged-parts';

/** A process runs up to 40 workers on one heap; a Lambda function runs one. */
const PART_BYTES = { inProcess: 750_000, onLambda: 16_000_000 };

type Export = Context<RequestOf<'export'>, object>;

const notes = slot<{
  /** The attributes that the segment's items have had, if the format has columns. */
  columns: string[];
  /** The size of those items, by which an export to one file is limited. */
  bytes: number;
}>();

export function exportedParts(job: Export): Sink<Item> {
  const file = outputFileOf(job.request);
  return {
    async open(slice) {
      await refuseTakenSince(slice, file.location);
      return partWriter(slice, file);
    },
    end: (ended) => end(job, file, ended),
    dryRun: {
      open: (slice) => measuringWriter(slice, file),
      end(ended) {
        // These refuse what the real run would: too many columns, or too large a file.
        foundColumns(job, file, ended);
        if (!isFolder(file.location)) refuseLargeFile(job, scaled(notes.sum(ended, 'bytes'), ended.pass));
        return { result: forecastOf(job, ended, 'wouldWrite') };
      },
    },
  };
}

/** For a dry run: it notes the size and the columns, by which the real run may be refused. */
function measuringWriter(slice: Slice, file: OutputFile): Writer<Item> {
  return {
    async write(items, report) {
      reportWritten(items, reportAsForecast(slice, report));
      addBytes(slice, items);
      if (!file.writer.hasColumns) return;
      const own = notes.of(slice);
      const names = items.flatMap((item) => Object.keys(item));
      own.columns = orderedColumns(slice.plan.table.keys, new Set(names.concat(own.columns ?? [])));
    },
  };
}

function addBytes(slice: Slice, items: Item[]): void {
  const own = notes.of(slice);
  for (const item of items) own.bytes = (own.bytes ?? 0) + (lazyStateOf(item)?.size ?? itemSize(item));
}

/** The columns of all segments. It refuses more than a file may have. */
function foundColumns({ plan }: Export, file: OutputFile, ended: EndedPass): string[] {
  if (!file.writer.hasColumns) return [];
  const names = notes.ofEach(ended).flatMap(({ columns }) => columns ?? []);
  return orderedColumns(plan.table.keys, names);
}

function reportWritten(items: Item[], report: (index: number, outcome: 'written') => void): void {
  for (const index of items.keys()) report(index, 'written');
}

/** A job may be resumed days later, when its file or folder is no longer free. */
async function refuseTakenSince(slice: Slice, location: string): Promise<void> {
  if (!isFolder(location)) return refuseTakenFile(slice, location);
  // Listing a large folder for every segment would take too long, so only one that is taken up again does.
  if (slice.lease > 1) await refuseNewFiles(slice, location);
  await refuseOtherManifest(slice, location);
}

function partWriter(slice: Slice, file: OutputFile): Writer<Item> {
  const streamed = isStreamed(slice, file);
  if (streamed) refuseRepeat(slice, file);
  const isDue = bufferTimer(slice.host.inProcess ? PART_BYTES.inProcess : PART_BYTES.onLambda);
  const buffer = new PartBuffer(file, slice.plan.table.keys, notes.of(slice).columns);

  return {
    async write(items, report) {
      reportWritten(items, report);
      buffer.add(items);
      if (!isFolder(file.location)) addBytes(slice, items);
    },
    async flush(must) {
      if (!isDue(buffer.bytes, must || streamed)) return false;
      if (buffer.rows === 0) return true;
      if (file.writer.hasColumns) notes.of(slice).columns = buffer.found;
      const part = buffer.part();
      if (streamed) await sendPart(slice, file, part);
      else if (isFolder(file.location)) await writeFolderPart(slice, file, part);
      else await stagePart(slice, file, part);
      buffer.clear();
      return true;
    },
  };
}

async function end(job: Export, file: OutputFile, ended: EndedPass): Promise<Ending> {
  const { location } = file;
  const { format } = file.writer;
  const found = foundColumns(job, file, ended);
  const columns = file.columns ?? found;
  const omitted = found.filter((name) => !columns.includes(name));
  const result: Result = { file: location, format, omittedColumns: omitted.length > 0 ? omitted : undefined };
  if (isFolder(location)) {
    const parts = await finishFolder(job, location, format, ended);
    return { result: { ...result, parts: parts.length } };
  }
  if (isStreamed(job, file)) {
    await endStream(job, file, columns);
    return { result };
  }

  refuseLargeFile(job, notes.sum(ended, 'bytes'));
  // The export may have taken hours.
  await refuseTakenFile(job, location);
  return { result, state: { ...job.state, columns } };
}
