/** Writes items as parts: into a folder, or for a single file into scratch files that a later pass joins. */
import { WRITERS, formatOf } from '../../files/formats/write-items';
import { isFolder } from '../../files/storage/storage';
import { type Context, type EndedPass, type Slice, sumOutput } from '../../flow/context';
import { type PartOutput, bufferTimer } from '../../flow/parts';
import type { Ending, Sink, Writer } from '../../flow/pass';
import { scaled } from '../../flow/sample';
import { type Item, itemSize } from '../../items/item';
import { lazyStateOf } from '../../items/lazy-item';
import type { RequestOf } from '../../job/request';
import type { Result } from '../../job/results';
import { foreseen } from '../../write/preview/dry-run';
import { forecastOf } from '../../write/preview/forecast';
import { finishFolder, refuseNewcomers, refuseOtherManifest, writePart } from './folder';
import { LineBuffer, orderedColumns } from './lines';
import { refuseLargeFile, refuseTakenFile } from './one-file';
import { stagePart } from './parts';
import { endStream, isStreamed, refuseRepeat, sendLines } from './pipe';

/** A process runs up to 40 workers on one heap; a Lambda function runs one. */
const PART_BYTES = { inProcess: 750_000, onLambda: 16_000_000 };

type Request = RequestOf<'export'>;
type Output = PartOutput & { columns: string[]; bytes: number; sent: number };

export function exportedParts(job: Context<Request, object>): Sink<Item> {
  return {
    async open(slice) {
      await checkAgain({ ...slice, request: job.request });
      return partWriter({ ...slice, request: job.request });
    },
    end: (ended) => end(job, ended),
    dryRun: {
      open: (slice) => measuringWriter({ ...slice, request: job.request }),
      end(ended) {
        refuseMeasured(job, ended);
        return { result: forecastOf(job, ended, 'wouldWrite') };
      },
    },
  };
}

/** For a dry run: it notes the size and the columns, by which the real run may be refused. */
function measuringWriter(slice: Slice<Request, unknown, Output>): Writer<Item> {
  const { request, output } = slice;
  return {
    async write(items, report) {
      reportWritten(items, foreseen(slice as Slice, report));
      addBytes(output, items);
      if (!WRITERS[formatOf(request)].header) return;
      const names = items.flatMap((item) => Object.keys(item));
      output.columns = orderedColumns(slice, new Set([...(output.columns ?? []), ...names]));
    },
  };
}

function refuseMeasured(job: Context<Request, object>, ended: EndedPass<Output>): void {
  foundColumns(job, ended);
  const bytes = sumOutput(ended, (output) => output.bytes);
  if (!isFolder(job.request.file)) refuseLargeFile(job, scaled(bytes, ended.pass));
}

function addBytes(output: Partial<Output>, items: Item[]): void {
  for (const item of items) output.bytes = (output.bytes ?? 0) + (lazyStateOf(item)?.size ?? itemSize(item));
}

/** The columns of all segments. It refuses more than a CSV file may have. */
function foundColumns(job: Context<Request, object>, { segments }: EndedPass<Output>): string[] {
  if (!WRITERS[formatOf(job.request)].header) return [];
  const names = segments.flatMap(({ output }) => output.columns ?? []);
  return orderedColumns(job, names);
}

function reportWritten(items: Item[], report: (index: number, outcome: 'written') => void): void {
  for (const index of items.keys()) report(index, 'written');
}

/** A job may be resumed days later, when its place is no longer free. */
async function checkAgain(slice: Slice<Request>): Promise<void> {
  const { file } = slice.request;
  if (!isFolder(file)) return refuseTakenFile(slice, file);
  // Listing a large folder for every segment would take too long, so only one that is taken up again does.
  if (slice.lease > 1) await refuseNewcomers(slice, file);
  await refuseOtherManifest(slice, file);
}

function partWriter(slice: Slice<Request, unknown, Output>): Writer<Item> {
  const { request, output } = slice;
  const format = formatOf(request);
  const streamed = isStreamed(slice);
  if (streamed) refuseRepeat(slice);
  const isDue = bufferTimer(slice.host.inProcess ? PART_BYTES.inProcess : PART_BYTES.onLambda);
  const buffer = new LineBuffer(slice, output.columns);

  const write: Writer<Item>['write'] = async (items, report) => {
    reportWritten(items, report);
    buffer.add(items);
    if (!isFolder(request.file)) addBytes(output, items);
  };
  const flush = async (must: boolean): Promise<boolean> => {
    if (!isDue(buffer.bytes, must || streamed)) return false;
    if (buffer.rows === 0) return true;
    if (WRITERS[format].header) output.columns = buffer.found;
    const lines = buffer.lines();
    if (streamed) await sendLines(slice, lines);
    else if (isFolder(request.file)) await writePart(slice, request.file, format, lines);
    else await stagePart(slice, lines);
    buffer.clear();
    return true;
  };
  return { write, flush };
}

async function end(job: Context<Request, object>, ended: EndedPass<Output>): Promise<Ending> {
  const { request } = job;
  const format = formatOf(request);
  const found = foundColumns(job, ended);
  const columns = request.columns ?? found;
  const omitted = found.filter((name) => !columns.includes(name));
  const result: Result = {
    file: request.file,
    format,
    omittedColumns: omitted.length > 0 ? omitted : undefined,
  };
  if (isFolder(request.file))
    return { result: { ...result, parts: (await finishFolder(job, request.file, format, ended)).length } };
  if (isStreamed(job)) {
    await endStream(job, columns);
    return { result };
  }

  refuseLargeFile(
    job,
    sumOutput(ended, (output) => output.bytes),
  );
  // The export may have taken hours.
  await refuseTakenFile(job, request.file);
  return { result, state: { ...job.state, columns } };
}
