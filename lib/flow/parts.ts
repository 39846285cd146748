/**
 * A part is a file that holds a stretch of a segment's output. It belongs to the result only once a
 * checkpoint counts it, so whatever a crashed or duplicate worker wrote besides is never read.
 */
import { type StoredFile, byLocation } from '../files/storage/storage';
import { JobError } from '../job/errors';
import type { PassRef, SegmentRecord } from '../job/record';
import type { Context, EndedPass, Slice } from './context';
import { slot } from './slot';

/** How long a worker may buffer its output, which is how much work a crash repeats. */
const MAX_BUFFER_MS = 5000;
const PART_NAME = /part-(\d+)-(\d+)-(\d+)[^/]*$/;

/**
 * One pass may write several kinds of part, each into a folder of its own. A kind is the name of the
 * checkpoint's field that counts them. `parts` are those of the pass's sink.
 */
type PartKind = 'parts' | 'rejectParts' | 'reportParts' | 'claimParts';

/** How many parts each lease on the segment wrote. */
type PartsByLease = Record<string, number>;

const partCounts = slot<Record<PartKind, PartsByLease>>();

type PartWriter = Pick<Slice, 'index' | 'lease' | 'output'>;

export function padded(number: number): string {
  return String(number).padStart(8, '0');
}

/** Stores the segment's next part in `folder`. It is counted only if that succeeds. */
export async function writePart(
  slice: PartWriter & Pick<Slice, 'files'>,
  folder: string,
  content: Buffer,
  kind: PartKind = 'parts',
): Promise<void> {
  const number = nextNumber(slice, kind);
  await slice.files.write(folder + partName(slice, number), content);
  countPart(slice, kind, number);
}

/** Counts one more of the sink's parts and names it, for a sink that adds to the name, or writes several files under it. */
export function nextPartName(slice: PartWriter): string {
  const number = nextNumber(slice, 'parts');
  countPart(slice, 'parts', number);
  return partName(slice, number);
}

/** Whether a slice's or a segment's checkpoint counts any part of this kind. */
export function hasParts(segment: Pick<Slice, 'output'>, kind: PartKind): boolean {
  return partCounts.of(segment)[kind] !== undefined;
}

/** How many parts the sink of a pass has written in all. */
export function partCountOf(ended: Pick<EndedPass, 'segments'>): number {
  return totalOf(partCounts.ofEach(ended).map(({ parts = {} }) => parts));
}

function totalOf(counts: PartsByLease[]): number {
  return counts.flatMap((byLease) => Object.values(byLease)).reduce((sum, count) => sum + count, 0);
}

function nextNumber(slice: PartWriter, kind: PartKind): number {
  return (partCounts.of(slice)[kind]?.[slice.lease] ?? 0) + 1;
}

function countPart(slice: PartWriter, kind: PartKind, number: number): void {
  const counts = partCounts.of(slice);
  counts[kind] = { ...counts[kind], [slice.lease]: number };
}

/** Names sort in the order of the source. */
function partName({ index, lease }: PartWriter, number: number): string {
  return `part-${padded(index)}-${padded(lease)}-${padded(number)}`;
}

/** Returns a function that says whether a buffer is due to be stored: it is full, or old, or it `must` be. */
export function bufferTimer(maxChars: number): (chars: number, must: boolean) => boolean {
  let since = Date.now();
  return (chars, must) => {
    if (!must && chars < maxChars && Date.now() - since < MAX_BUFFER_MS) return false;
    since = Date.now();
    return true;
  };
}

/** Sorts the files of a folder into the parts that checkpoints count, in order, and the strays. */
export function sortParts(
  files: StoredFile[],
  segments: SegmentRecord[],
  folder: string,
  kind: PartKind = 'parts',
): { parts: StoredFile[]; strays: StoredFile[] } {
  const counts = new Map(segments.map((segment) => [segment.index, partCounts.of(segment)[kind] ?? {}]));
  const isCounted = ({ location }: StoredFile): boolean => {
    const [, index, lease, number] = (PART_NAME.exec(location) ?? []).map(Number);
    return !location.endsWith('.tmp') && number! <= (counts.get(index!)?.[lease!] ?? 0);
  };
  const parts = files.filter(isCounted).sort(byLocation);
  const expected = totalOf([...counts.values()]);
  if (parts.length !== expected)
    throw workLost(`${folder} has ${parts.length} of the ${expected} parts that the job wrote there`);
  return { parts, strays: files.filter((file) => !isCounted(file)) };
}

/** The parts that an earlier pass wrote into `folder`, in order. */
export async function partsOf(
  job: Pick<Context, 'id' | 'store' | 'files'>,
  folder: string,
  pass: PassRef,
  kind?: PartKind,
): Promise<StoredFile[]> {
  const segments = await job.store.withOutput(await job.store.listSegments(job.id, pass.number));
  if (segments.length !== pass.segments) throw workLost('The checkpoints of an earlier pass have expired');
  return sortParts(await job.files.list(folder), segments, folder, kind).parts;
}

/** The folder for files that are of no use once the job has succeeded. */
export function scratchOf(job: Pick<Context, 'host' | 'id'>): string {
  return `${job.host.folderOf(job.id)}scratch/`;
}

function workLost(what: string): JobError {
  return new JobError('FileChanged', `${what}. Start a new job.`);
}
