/** A job's journal as one entry for each key: all that the job did to it, newest first. */
import type { Context, EndedPass, Slice } from '../../flow/context';
import type { Ending, Page, Source } from '../../flow/pass';
import { slot } from '../../flow/slot';
import { linePages, positionOf } from '../../flow/staging/lines';
import { stagedLayout, stagedPieces } from '../../flow/staging/staged-items';
import { digestOf } from '../../items/digest';
import { keyId, keyOf } from '../../items/item';
import { encodeItem } from '../../items/typed-json';
import { JobError } from '../../job/errors';
import type { RequestOf } from '../../job/request';
import { loadJob } from '../../store/job-store';
import { type JournalFile, journalFiles } from '../../write/journal/journal-files';
import { type JournalRecord, readJournalLine } from '../../write/journal/journal-format';

export type History = [JournalRecord, ...JournalRecord[]];

/** What is known of the job to undo. An undo of format version 1 has only the first three. */
export interface Journaled {
  segments: number;
  deleted: number;
  /** The job's attempt when the undo began. A higher one means that it was resumed while its journal was being read. */
  attempt: number;
  written?: number;
  passes?: number;
}

const journalNotes = slot<{
  missingFiles: number;
  /** The writes and deletes that the job's checkpoints count for this segment. */
  accounted: number;
  /** How many keys the journal has. A key counts again in each `sweep` that has it. */
  journaled: number;
}>();

type Undo = Context<RequestOf<'undo'>, Journaled>;

/** The workers of one process take turns to build their index, since that holds a digest of every key in memory. */
let indexing: Promise<unknown> = Promise.resolve();

interface Index {
  /** For each key with several records: all but the newest. */
  older: Map<string, string[]>;
  /** The positions of those older records. */
  repeats: Set<string>;
  /** The files that hold no records, or anything else. */
  damaged: Set<number>;
  journaled: number;
}

/** The key of each line, or none at all if any line is not a record. */
function keyIdsOf(slice: Slice, lines: string[]): string[] {
  try {
    return lines.map((line) => keyId(readJournalLine(line).key, slice.plan.table.keys));
  } catch {
    return [];
  }
}

/** A first reading, which finds the keys that have more than one record. */
async function indexOf(slice: Slice, files: JournalFile[]): Promise<Index> {
  const index: Index = { older: new Map(), repeats: new Set(), damaged: new Set(), journaled: 0 };
  // The sweep in which each key was last seen. A map holds at most 16 million entries, so there are several.
  const sweepsByKey: Record<string, Map<string, string>> = {};
  for (const [piece, { sweep, load }] of files.entries()) {
    slice.signal.throwIfAborted();
    const lines = await load();
    const ids = keyIdsOf(slice, lines);
    if (ids.length === 0) index.damaged.add(piece);
    for (const [number, id] of ids.entries()) {
      const line = lines[number]!;
      const digest = digestOf(id);
      const seen = (sweepsByKey[digest[0]!] ??= new Map<string, string>());
      if (seen.has(digest)) {
        index.repeats.add(positionOf(piece, number));
        const older = index.older.get(id);
        if (older) older.push(line);
        else index.older.set(id, [line]);
      }
      if (seen.get(digest) !== sweep) index.journaled++;
      seen.set(digest, sweep);
    }
  }
  return index;
}

/** Leaves out the changes that were voided, and those that a retry stored twice. */
function historyOf(lines: string[]): JournalRecord[] {
  const records = new Map<string, JournalRecord>();
  let voids = 0;
  for (const line of lines) {
    const record = readJournalLine(line);
    if (record.isVoid) voids++;
    else if (voids > 0) voids--;
    else records.set(line, record);
  }
  return [...records.values()];
}

async function* histories(
  slice: Slice,
  files: JournalFile[],
  onIndex?: (index: { damaged: number; journaled: number }) => void,
): AsyncIterable<Page<History>> {
  const reading = indexing.then(() => indexOf(slice, files));
  indexing = reading.catch(() => undefined).then(() => undefined);
  const { older, repeats, damaged, journaled } = await reading;
  onIndex?.({ damaged: damaged.size, journaled });

  const pieces = files.map(({ load }, piece) => (damaged.has(piece) ? () => Promise.resolve([]) : load));
  for await (const page of linePages(slice, pieces, (line) => line)) {
    const found = page.entries.flatMap((line, index) => {
      const id = page.idOf!(index);
      if (repeats.has(id)) return [];
      const others = older.size > 0 && older.get(keyId(readJournalLine(line).key, slice.plan.table.keys));
      const history = historyOf([line, ...(others || [])]);
      return history.length > 0 ? [{ id, history: history as History }] : [];
    });
    const entries = found.map(({ history }) => history);
    yield { entries, scanned: entries.length, cursor: page.cursor, idOf: (index) => found[index]!.id };
  }
}

/** The journal as it was written: a key's records are in one segment, unless the job merged keys. */
export function journal(job: Undo): Source<History> {
  const { segments, deleted, written = 0, passes = 0 } = job.state;
  const concurrency = Math.min(segments, job.plan.layout.concurrency);
  return {
    layout: () => ({ total: segments, segments, concurrency, expectedItems: deleted + written }),
    async *pages(slice) {
      const { files, missing, accounted } = await journalFiles(slice, {
        jobId: job.request.job,
        index: slice.index,
        passes,
      });
      yield* histories(slice, files, ({ damaged, journaled }) => {
        const notes = journalNotes.of(slice);
        // A file that comes back later may lie behind the cursor, so it stays missing for this undo.
        notes.missingFiles = Math.max(notes.missingFiles ?? 0, missing + damaged);
        notes.accounted = accounted;
        notes.journaled = journaled;
      });
    },
    originOf: ([{ key }]) => ({ key: encodeItem(keyOf(key, job.plan.table.keys)) }),
    end: (ended) => failIfIncomplete(job, ended),
  };
}

/** The same, after a pass has staged it by key. */
export function stagedJournal(job: Undo, buckets: number): Source<History> {
  return {
    ...journal(job),
    layout: (previous) => stagedLayout(job, buckets, previous),
    async *pages(slice) {
      yield* histories(
        slice,
        (await stagedPieces(slice)).map((load) => ({ sweep: '', load })),
      );
    },
    async end({ pass }) {
      const segments = await job.store.withOutput(
        await job.store.listSegments(job.id, pass.previous!.number),
      );
      return failIfIncomplete(job, { segments });
    },
  };
}

/** This is checked at the end of the undo, so that what is left of a damaged journal is restored all the same. */
async function failIfIncomplete(job: Undo, ended: Pick<EndedPass, 'segments'>): Promise<Ending> {
  const { deleted, written, attempt } = job.state;
  const id = job.request.job;
  const incomplete = (message: string): Ending => ({ failure: new JobError('JournalIncomplete', message) });
  if ((await loadJob(job.store, id)).attempt !== attempt)
    return incomplete(`Job ${id} was resumed during the undo. Start a new job to undo it once it has ended.`);

  const missing = journalNotes.sum(ended, 'missingFiles');
  const notes = journalNotes.ofEach(ended);
  const journaled = ended.segments.reduce(
    (sum, { counts }, at) => sum + (notes[at]!.journaled ?? counts.scanned),
    0,
  );
  const advice =
    'This undo covers only what is left. If the files can be put back, start a new job to undo the rest.';
  if (journaled < deleted)
    return incomplete(
      `Job ${id} deleted ${deleted} items, but only ${journaled} are left in its journal. ${advice}`,
    );
  if (missing > 0)
    return incomplete(`The journal of job ${id} has ${missing} missing or damaged files. ${advice}`);
  if (written !== undefined && journalNotes.sum(ended, 'accounted') < written + deleted)
    return incomplete(
      `Some checkpoints of job ${id} have expired, so its journal cannot be shown to be whole.`,
    );
  return {};
}
