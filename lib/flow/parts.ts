import { type StoredFile, byLocation } from '../files/storage/storage';
import { JobError } from '../job/errors';
import type { PassRef, SegmentRecord } from '../job/record';
import type { Context, Slice } from './context';

/** How long a worker may buffer its output, which is how much work a crash repeats. */
const MAX_BUFFER_MS = 5000;
const PART_NAME = /part-(\d+)-(\d+)-(\d+)[^/]*$/;

/**
 * A part is a file that holds a stretch of a segment's output. It belongs to the result only once a
 * checkpoint counts it, so whatever a crashed or duplicate worker wrote besides is never read.
 */
export interface PartOutput {
  /** How many parts each lease on the segment wrote. */
  parts: Record<string, number>;
}

export function padded(number: number): string {
  return String(number).padStart(8, '0');
}

/** The next part's name. Names sort in the order of the source. */
export function nextPartName({ index, lease, output }: Slice<unknown, unknown, PartOutput>): string {
  const parts = (output.parts ??= {});
  parts[lease] = (parts[lease] ?? 0) + 1;
  return `part-${padded(index)}-${padded(lease)}-${padded(parts[lease])}`;
}

/** Decides when a buffer is due to be stored. */
export function bufferTimer(maxChars: number): (chars: number, must: boolean) => boolean {
  let since = Date.now();
  return (chars, must) => {
    if (!must && chars < maxChars && Date.now() - since < MAX_BUFFER_MS) return false;
    since = Date.now();
    return true;
  };
}

/** The field of a segment's output that counts the parts of a folder. */
type CountedIn = 'parts' | 'rejectParts' | 'reportParts' | 'claimParts';

/** Sorts the files of a folder into the parts that checkpoints count, in order, and the strays. */
export function sortParts(
  files: StoredFile[],
  segments: SegmentRecord[],
  folder: string,
  field: CountedIn = 'parts',
): { parts: StoredFile[]; strays: StoredFile[] } {
  const counts = new Map(
    segments.map(({ index, output }) => [
      index,
      (output as Partial<Record<CountedIn, PartOutput['parts']>>)[field] ?? {},
    ]),
  );
  const isCounted = ({ location }: StoredFile): boolean => {
    const [, index, lease, number] = (PART_NAME.exec(location) ?? []).map(Number);
    return !location.endsWith('.tmp') && number! <= (counts.get(index!)?.[lease!] ?? 0);
  };
  const parts = files.filter(isCounted).sort(byLocation);
  const expected = [...counts.values()]
    .flatMap((byLease) => Object.values(byLease))
    .reduce((sum, count) => sum + count, 0);
  if (parts.length !== expected)
    throw workLost(`${folder} has ${parts.length} of the ${expected} parts that the job wrote there`);
  return { parts, strays: files.filter((file) => !isCounted(file)) };
}

export async function partsOf(
  job: Context<unknown>,
  folder: string,
  pass: PassRef,
  field?: CountedIn,
): Promise<StoredFile[]> {
  const segments = await job.store.withOutput(await job.store.listSegments(job.id, pass.number));
  if (segments.length !== pass.segments) throw workLost('The checkpoints of an earlier pass have expired');
  return sortParts(await job.files.list(folder), segments, folder, field).parts;
}

/** The folder for files that are of no use once the job has succeeded. */
export function scratchOf(job: Pick<Context, 'host' | 'id'>): string {
  return `${job.host.folderOf(job.id)}scratch/`;
}

function workLost(what: string): JobError {
  return new JobError('FileChanged', `${what}. Start a new job.`);
}
