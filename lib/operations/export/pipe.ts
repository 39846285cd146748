/** An export to a pipe. What was sent cannot be taken back, so no step of it is ever repeated. */
import type { EncodedPart } from '../../files/formats/contract/writing';
import { ReaderLeft } from '../../files/storage/pipes';
import type { Bytes } from '../../files/storage/storage';
import type { Context, Slice } from '../../flow/context';
import { slot } from '../../flow/slot';
import { JobError } from '../../job/errors';
import { updateJob } from '../../store/job-store';
import type { OutputFile } from './output-file';

/** How many items the segment had sent at its checkpoint. */
const notes = slot<{ sent: number }>();

/** Whether parts go out as they are read. A header waits for every item, unless the request names the columns. */
export function isStreamed(
  { plan }: Pick<Context, 'plan'>,
  { writer, columns, isGzipped }: OutputFile,
): boolean {
  if (!plan.pipes?.output || isGzipped || !writer.streamStart) return false;
  return columns !== undefined || !writer.hasColumns;
}

/** A worker that crashed may have sent more than its checkpoint knows of. */
export function refuseRepeat(slice: Slice, { location }: OutputFile): void {
  const sent = slice.host.pipes!.output!.sent.get(slice.index) ?? 0;
  if (sent !== (notes.of(slice).sent ?? 0)) throw brokeOff(location);
}

export async function sendPart(slice: Slice, file: OutputFile, part: EncodedPart): Promise<void> {
  const pipe = slice.host.pipes!.output!;
  const sent = (notes.of(slice).sent ?? 0) + part.rows;
  pipe.sent.set(slice.index, sent);
  const bytes = Buffer.concat([...startIfDue(slice, file, part.columns), ...part.chunks]);
  await cancelIfReaderLeft(slice, file.location, pipe.send(bytes, slice.signal));
  notes.of(slice).sent = sent;
}

export async function endStream(job: Context, file: OutputFile, columns: string[]): Promise<void> {
  const start = startIfDue(job, file, columns);
  const last = start.length > 0 ? Buffer.concat(start) : undefined;
  await cancelIfReaderLeft(job, file.location, job.host.pipes!.output!.complete(last));
}

/** Sends a file that had to be put together first. */
export async function sendWhole(slice: Slice, location: string, content: Bytes): Promise<void> {
  const pipe = slice.host.pipes!.output!;
  if (pipe.begun) throw brokeOff(location);
  for await (const bytes of content)
    await cancelIfReaderLeft(slice, location, pipe.send(bytes, slice.signal));
  await cancelIfReaderLeft(slice, location, pipe.complete());
}

/** What comes before the first part, such as a header, unless it has been sent. */
function startIfDue({ host }: Pick<Context, 'host'>, { writer }: OutputFile, columns: string[]): Buffer[] {
  return host.pipes!.output!.begun ? [] : writer.streamStart!(columns);
}

/** If the pipe's reader has closed it, cancels the job, unless the job is being stopped for another reason already. */
async function cancelIfReaderLeft(
  { store, id }: Pick<Context, 'store' | 'id'>,
  location: string,
  sending: Promise<void>,
): Promise<void> {
  try {
    await sending;
  } catch (error) {
    if (!(error instanceof ReaderLeft)) throw error;
    const warning = `${location} was closed before the end of the export.`;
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
