/** Finds one segment's journal, and works out whether any of it is missing. */
import { unpackLines } from '../../files/storage/buffers';
import type { Context } from '../../flow/context';
import { padded } from '../../flow/parts';
import type { Piece } from '../../flow/staging/lines';
import { hasCode } from '../../job/errors';
import type { JobRecord } from '../../job/record';
import { JOURNAL_FOLDERS, fromVersion1 } from './journal-format';

/** Its groups are `<pass>-<lease>`, the pass, the file's number and, if it is there, the number of lines. */
const FILE_NAME = /\/((\d+)-\d+)-(\d+)(?:-(\d+))?\.json\.gz$/;

export interface JournalFile {
  /** Names a stretch of the job's work, such as one worker's, within which it deleted no key twice. */
  sweep: string;
  /** A damaged file has no lines. */
  load: Piece;
}

export interface JournalFiles {
  /** Newest first. */
  files: JournalFile[];
  /** How many more files the job must have written. */
  missing: number;
  /** The writes and deletes that the segment's checkpoints count. */
  accounted: number;
}

/** A journal has a folder for each segment that the job read, which in a sample is fewer than the table was split into. */
export function journalSegments({ pass }: JobRecord): number {
  return pass?.segments ?? 1;
}

/** The checkpoints of the first `passes` passes of job `jobId` say which files there should be. */
export async function journalFiles(
  job: Pick<Context, 'store' | 'files' | 'host'>,
  { jobId, index, passes }: { jobId: string; index: number; passes: number },
): Promise<JournalFiles> {
  /** How many files each lease of each pass must have written. */
  const expected = new Map<string, number>();
  let accounted = 0;
  for (let passNumber = 1; passNumber <= passes; passNumber++) {
    const segment = await job.store.getSegment({ jobId, passNumber, index });
    accounted += segment ? segment.counts.written + segment.counts.deleted : 0;
    for (const [lease, count] of Object.entries(segment?.journal ?? {}))
      expected.set(`${padded(passNumber)}-${padded(Number(lease))}`, count);
  }

  const found = [];
  for (const folder of Object.values(JOURNAL_FOLDERS)) {
    const isVersion1 = folder === JOURNAL_FOLDERS.v1;
    for (const { location } of await job.files.list(`${job.host.folderOf(jobId)}${folder}${index}/`)) {
      const [name, lease, pass, number, length] = FILE_NAME.exec(location) ?? [];
      if (!name) continue;
      // Version 1 counted no files, but numbered them in a row.
      expected.set(lease!, Math.max(expected.get(lease!) ?? 0, Number(number) + 1));
      const load = async (): Promise<string[]> => {
        const lines = await unpackLines(job.files, location).catch(noneIfDamaged);
        if (length && lines.length !== Number(length)) return [];
        return isVersion1 ? lines.map(fromVersion1) : lines;
      };
      // A resumed worker deletes an item again if it has been put back. In version 1 that cannot be told from a repeat after a crash.
      found.push({ name, sweep: isVersion1 ? pass! : lease!, load });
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
