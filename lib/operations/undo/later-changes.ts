/**
 * What later jobs have changed, as their journals tell. An item may look as a job left it only because a later
 * one wrote the same value, or deleted it again. That is the later job's work, until that is undone itself.
 */
import type { Slice } from '../../flow/context';
import { type Item, keyId } from '../../items/item';
import { DigestSet, keyDigest } from '../../items/key-digests';
import type { JobRecord } from '../../job/record';
import { loadJob } from '../../store/job-store';
import { alreadyRightOf } from '../../write/journal/already-right';
import { journalFiles, journalSegments } from '../../write/journal/journal-files';
import { type JournalRecord, readJournalLine } from '../../write/journal/journal-format';
import { laterJobs } from './later-jobs';
import { readRestoredKeys, restoreId } from './restored-keys';

interface Touch {
  key: Item;
  /** Absent if it is to the whole item. */
  names?: string[];
}

/** The workers of one run in one process share a reading. */
let lastReading: { run: string; changes: Promise<DigestSet> } | undefined;

/** Says whether a later job that still stands has changed what a write would change. Markers do not count. */
export async function laterChanges(slice: Slice, marker?: string): Promise<(write: Touch) => boolean> {
  const run = JSON.stringify((await loadJob(slice.store, slice.id)).run);
  if (lastReading?.run !== run) lastReading = { run, changes: readChanges(slice) };
  const changes = await lastReading.changes.catch((error: unknown) => {
    lastReading = undefined;
    throw error;
  });
  return ({ key, names }) => {
    const id = keyId(key, slice.plan.table.keys);
    if (!names) return changes.hasKey(`any ${id}`);
    return (
      changes.hasKey(`whole ${id}`) ||
      names.some((name) => name !== marker && changes.hasKey(`.${name} ${id}`))
    );
  };
}

async function readChanges(slice: Slice): Promise<DigestSet> {
  const changes = new DigestSet();
  for (const { record, isRead } of await laterJobs(slice))
    if (isRead) await addChanges(slice, record, changes);
  return changes;
}

async function addChanges(slice: Slice, later: JobRecord, changes: DigestSet): Promise<void> {
  const { keys } = slice.plan.table;
  const add = (key: Item, names?: string[]): void => {
    for (const part of ['any', ...(names?.map((name) => `.${name}`) ?? ['whole'])])
      changes.add(keyDigest(`${part} ${keyId(key, keys)}`));
  };
  // An undo that has run to its end had nothing to take back there, and so has recorded no such key.
  if (later.result?.undo !== 'incomplete') {
    for await (const lines of alreadyRightOf(slice, later.id))
      for (const { key, names } of recordsOf(lines)) add(key, names);
  }
  const { restored, unconfirmed } = await readRestoredKeys(slice, later.id);
  for (let index = 0; index < journalSegments(later); index++) {
    for await (const { key, movedTo, names } of madeChanges({ ...slice, index }, later)) {
      const undoId = movedTo ? restoreId(keys, movedTo, key) : restoreId(keys, key);
      if (restored.hasKey(undoId) || unconfirmed.hasKey(undoId)) continue;
      add(key, names);
      if (movedTo) add(movedTo, names);
    }
  }
}

/** Files come newest first, so a void comes before the change that it cancels. */
async function* madeChanges(slice: Slice, later: JobRecord): AsyncIterable<JournalRecord> {
  const voids = new Map<string, number>();
  for (const { load } of (await journalFiles(slice, later.id, 0)).files) {
    for (const record of recordsOf(await load())) {
      const id = keyId(record.key, slice.plan.table.keys);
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
