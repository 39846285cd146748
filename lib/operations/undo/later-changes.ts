/**
 * What later jobs have changed, as their journals tell. An item may look as a job left it only because a later
 * one wrote the same value, or deleted it again. That is the later job's work, until that is undone itself.
 */
import type { Context } from '../../flow/context';
import { type Item, keyId } from '../../items/item';
import { DigestSet, keyDigest } from '../../items/key-digests';
import type { JobRecord } from '../../job/record';
import { loadJob } from '../../store/job-store';
import { alreadyRightOf } from '../../write/journal/already-right';
import { journalFiles, journalSegments } from '../../write/journal/journal-files';
import { type JournalRecord, readJournalLine } from '../../write/journal/journal-format';
import { laterJobs } from './later-jobs';
import { readRestoredKeys, restoreId } from './restored-keys';

/** What a write changes. */
interface Write {
  key: Item;
  /** Absent if it changes the whole item. */
  names?: string[];
}

/** The later journals are read once for all the workers that one process has of one run. */
let cached: { run: string; changes: Promise<DigestSet> } | undefined;

/** Says whether a later job that still stands has changed what a write would change. Markers do not count. */
export async function laterChanges(job: Context, marker?: string): Promise<(write: Write) => boolean> {
  const run = JSON.stringify((await loadJob(job.store, job.id)).run);
  if (cached?.run !== run) cached = { run, changes: readChanges(job) };
  const changes = await cached.changes.catch((error: unknown) => {
    cached = undefined;
    throw error;
  });
  return ({ key, names }) => {
    const id = keyId(key, job.plan.table.keys);
    if (!names) return changes.hasKey(`any ${id}`);
    return (
      changes.hasKey(`whole ${id}`) ||
      names.some((name) => name !== marker && changes.hasKey(`.${name} ${id}`))
    );
  };
}

async function readChanges(job: Context): Promise<DigestSet> {
  const changes = new DigestSet();
  for (const { record, isJournalRead } of await laterJobs(job))
    if (isJournalRead) await addChanges(job, record, changes);
  return changes;
}

/** Each change is entered as `any <key>`, and as `whole <key>` or as `.<attribute> <key>` for each attribute. */
async function addChanges(job: Context, later: JobRecord, changes: DigestSet): Promise<void> {
  const { keys } = job.plan.table;
  const add = (key: Item, names?: string[]): void => {
    for (const part of ['any', ...(names?.map((name) => `.${name}`) ?? ['whole'])])
      changes.add(keyDigest(`${part} ${keyId(key, keys)}`));
  };
  // What the later job found already right is its work too, until an undo of it has run to its end.
  // That undo had nothing to restore there, so its restored keys do not show these.
  if (later.result?.undo !== 'incomplete') {
    for await (const lines of alreadyRightOf(job, later.id))
      for (const { key, names } of recordsOf(lines)) add(key, names);
  }
  const { restored, unconfirmed } = await readRestoredKeys(job, later.id);
  for (let index = 0; index < journalSegments(later); index++) {
    for await (const { key, movedTo, names } of madeChanges(job, later.id, index)) {
      const undoId = movedTo ? restoreId(keys, movedTo, key) : restoreId(keys, key);
      if (restored.hasKey(undoId) || unconfirmed.hasKey(undoId)) continue;
      add(key, names);
      if (movedTo) add(movedTo, names);
    }
  }
}

/** The changes in one segment of a journal, less the voided ones. Files come newest first, so a void comes before the change that it cancels. */
async function* madeChanges(job: Context, jobId: string, index: number): AsyncIterable<JournalRecord> {
  const voids = new Map<string, number>();
  const { files } = await journalFiles(job, { jobId, index, passes: 0 });
  for (const { load } of files) {
    for (const record of recordsOf(await load())) {
      const id = keyId(record.key, job.plan.table.keys);
      const open = voids.get(id) ?? 0;
      if (record.isVoid) voids.set(id, open + 1);
      else if (open > 0) voids.set(id, open - 1);
      else yield record;
    }
  }
}

/** Another job's damaged journal must not stop this undo. */
function recordsOf(lines: string[]): JournalRecord[] {
  try {
    return lines.map(readJournalLine);
  } catch {
    return [];
  }
}
