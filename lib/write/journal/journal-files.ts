/** Finds one segment's journal, and works out whether any of it is missing. */
import { unpackLines } from '../../files/storage/files';
import type { Slice } from '../../flow/context';
import { padded } from '../../flow/parts';
import type { Piece } from '../../flow/staging/lines';
import { hasCode } from '../../job/errors';
import type { JobRecord } from '../../job/record';
import { JOURNAL_FOLDERS, fromVersion1 } from './journal-format';

const FILE_NAME = /\/((\d+)-\d+)-(\d+)(?:-(\d+))?\.json\.gz$/;

export interface JournalFiles {
  /** Newest first. A damaged file has no lines. Within one `sweep`, the job deleted a key at most once. */
  files: { sweep: string; load: Piece }[];
  missing: number;
  /** The writes and deletes that the segment's checkpoints count. */
  accounted: number;
}

/** A journal has a folder for each segment that the job read, which in a sample is fewer than the table was split into. */
export function journalSegments({ pass }: JobRecord): number {
  return pass?.segments ?? 1;
}

export async function journalFiles(slice: Slice, jobId: string, passes: number): Promise<JournalFiles> {
  /** How many files each lease of each pass must have written. */
  const expected = new Map<string, number>();
  let accounted = 0;
  for (let passNumber = 1; passNumber <= passes; passNumber++) {
    const segment = await slice.store.getSegment({ jobId, passNumber, index: slice.index });
    accounted += segment ? segment.counts.written + segment.counts.deleted : 0;
    for (const [lease, count] of Object.entries(segment?.journal ?? {}))
      expected.set(`${padded(passNumber)}-${padded(Number(lease))}`, count);
  }

  const found = [];
  for (const folder of Object.values(JOURNAL_FOLDERS)) {
    for (const { location } of await slice.files.list(
      `${slice.host.folderOf(jobId)}${folder}${slice.index}/`,
    )) {
      const [name, lease, pass, number, length] = FILE_NAME.exec(location) ?? [];
      if (!name) continue;
      // Version 1 counted no files, but numbered them in a row.
      expected.set(lease!, Math.max(expected.get(lease!) ?? 0, Number(number) + 1));
      const load = async (): Promise<string[]> => {
        const lines = await unpackLines(slice.files, location).catch(noneIfDamaged);
        if (length && lines.length !== Number(length)) return [];
        return folder === JOURNAL_FOLDERS.v1 ? lines.map(fromVersion1) : lines;
      };
      // A resumed worker deletes an item again if it has been put back. In version 1 that cannot be told from a repeat after a crash.
      found.push({ name, sweep: folder === JOURNAL_FOLDERS.v1 ? pass! : lease!, load });
    }
  }
  return {
    files: found.sort((a, b) => (a.name < b.name ? 1 : -1)),
    missing: [...expected.values()].reduce((sum, count) => sum + count, 0) - found.length,
    accounted,
  };
}

export function noneIfDamaged(error: NodeJS.ErrnoException): string[] {
  if (!error.code?.startsWith('Z_') && !hasCode(error, 'FileNotFound')) throw error;
  return [];
}
