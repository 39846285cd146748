/** An export to a pipe. What was sent cannot be taken back, so no step of it is ever repeated. */
import { WRITERS, formatOf } from '../../files/formats/write-items';
import { bytesOfLines } from '../../files/storage/files';
import { ReaderLeft } from '../../files/storage/pipes';
import type { Context, Slice } from '../../flow/context';
import { JobError } from '../../job/errors';
import type { RequestOf } from '../../job/request';
import { updateJob } from '../../store/job-store';
import type { Lines } from './lines';
import { isGzipped } from './parts';

type Export = Context<RequestOf<'export'>>;
type Sending = Slice<RequestOf<'export'>, unknown, { sent: number }>;

/** Whether lines go out as they are read. A CSV header waits for every item, unless the columns are named. */
export function isStreamed({ plan, request }: Export): boolean {
  if (isGzipped(request)) return false;
  return Boolean(plan.pipes?.output && (request.columns ?? !WRITERS[formatOf(request)].header));
}

/** A worker that crashed may have sent more than its checkpoint knows of. */
export function refuseRepeat({ host, index, output, request }: Sending): void {
  if ((host.pipes!.output!.sent.get(index) ?? 0) !== (output.sent ?? 0)) throw brokeOff(request.file);
}

export async function sendLines(slice: Sending, { chunks, rows, columns }: Lines): Promise<void> {
  const pipe = slice.host.pipes!.output!;
  const sent = (slice.output.sent ?? 0) + rows;
  pipe.sent.set(slice.index, sent);
  const bytes = Buffer.concat([...headerIfDue(slice, columns), ...chunks]);
  await orCancel(slice, pipe.send(bytes, slice.signal));
  slice.output.sent = sent;
}

export async function endStream(job: Export, columns: string[]): Promise<void> {
  await orCancel(job, job.host.pipes!.output!.complete(headerIfDue(job, columns)[0]));
}

/** Sends a file that had to be put together first. */
export async function sendWhole(
  slice: Slice<RequestOf<'export'>>,
  content: AsyncIterable<Buffer>,
): Promise<void> {
  const pipe = slice.host.pipes!.output!;
  if (pipe.begun) throw brokeOff(slice.request.file);
  for await (const bytes of content) await orCancel(slice, pipe.send(bytes, slice.signal));
  await orCancel(slice, pipe.complete());
}

function headerIfDue({ host, request }: Export, columns: string[]): Buffer[] {
  const { header } = WRITERS[formatOf(request)];
  return header && !host.pipes!.output!.begun ? [bytesOfLines([header(columns)])] : [];
}

/** A reader that leaves cancels the job. The first reason to stop is the one that stands. */
async function orCancel({ store, id, request }: Export, sending: Promise<void>): Promise<void> {
  try {
    await sending;
  } catch (error) {
    if (!(error instanceof ReaderLeft)) throw error;
    const warning = `${request.file} was closed before the end of the export.`;
    await updateJob(store, id, (job) =>
      job.stop
        ? undefined
        : { ...job, warnings: [...job.warnings, warning], stop: { status: 'cancelled', at: Date.now() } },
    );
    throw new JobError('Cancelled', warning);
  }
}

function brokeOff(pipe: string): JobError {
  return new JobError(
    'WorkerFailed',
    `A worker broke off while it wrote to ${pipe}, and to go on would send items twice. Start a new job.`,
    { remedy: 'new-job' },
  );
}
