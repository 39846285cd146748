import { createHash, randomUUID } from 'node:crypto';
import { linkSync, mkdirSync, readFileSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { explainHome } from '../files/storage/home-errors';
import { type ListQuery, STATUSES } from '../job/job';
import { openRecord } from '../job/open-record';
import type { JobRecord, SegmentId, SegmentRecord, Stored } from '../job/record';
import { type JobStore, idIn, positionOf, tableNamesOf } from './job-store';
import { Listing, type RecordPage } from './listing';
import { MemoryLedger } from './memory-store';

export function defaultHome(): string {
  const { DYNABULK_HOME, XDG_STATE_HOME, LOCALAPPDATA } = process.env;
  if (DYNABULK_HOME) return resolve(DYNABULK_HOME);
  if (process.platform === 'darwin') return join(homedir(), 'Library', 'Application Support', 'dynabulk');
  const stateFolder = process.platform === 'win32' ? LOCALAPPDATA : XDG_STATE_HOME;
  return join(stateFolder || join(homedir(), '.local', 'state'), 'dynabulk');
}

/**
 * Jobs in a folder:
 *
 *     jobs/<id>/<revision>.json            the highest revision is the job
 *     jobs/<id>/pass-<n>/<segment>.json    checkpoints
 *     list/<position>.<status>             empty files, so that listing opens only the jobs it shows
 *     history/<position>.<table>...        empty files, with a hash of the name of each of the job's tables
 */
export class FileStore implements JobStore {
  readonly ledger = new MemoryLedger();

  constructor(private readonly home: string) {}

  async getJob(id: string): Promise<JobRecord | undefined> {
    return this.inHome(() => this.readJob(id));
  }

  saveJob(job: JobRecord): Promise<boolean> {
    return this.inHome(() => this.writeJob(job));
  }

  listJobs(query: ListQuery): Promise<RecordPage> {
    return this.inHome(() => this.readPage(query));
  }

  async getSegment(id: SegmentId): Promise<SegmentRecord | undefined> {
    return this.inHome(() => read<SegmentRecord>(this.pathOf(id)));
  }

  async saveSegment(segment: SegmentRecord): Promise<boolean> {
    // Only the job's own process saves checkpoints, and nothing can come between these two calls.
    return this.inHome(() =>
      writeAtomically(this.pathOf(segment), segment, (draft, path) => {
        if ((read(path)?.revision ?? 0) !== segment.revision - 1) return false;
        renameSync(draft, path);
        return true;
      }),
    );
  }

  async listSegments(jobId: string, passNumber: number): Promise<SegmentRecord[]> {
    return this.inHome(() => {
      const indexes = numbered(dirname(this.pathOf({ jobId, passNumber, index: 0 })));
      return indexes.flatMap((index) => read<SegmentRecord>(this.pathOf({ jobId, passNumber, index })) ?? []);
    });
  }

  async withOutput(segments: SegmentRecord[]): Promise<SegmentRecord[]> {
    return segments;
  }

  /** Explains an error of the disk in terms of the home folder. */
  private async inHome<Value>(action: () => Value | Promise<Value>): Promise<Value> {
    try {
      return await action();
    } catch (error) {
      throw explainHome(this.home, error);
    }
  }

  private async writeJob(job: JobRecord): Promise<boolean> {
    const marker = (status: string): string => join(this.home, 'list', `${positionOf(job)}.${status}`);
    const file = join(this.home, 'jobs', job.id, `${job.revision}.json`);
    const saved = await writeAtomically(file, job, (draft, path) => {
      // The marker comes first, so that a crash leaves a spare one rather than an unlisted job.
      mkdirSync(join(this.home, 'list'), { recursive: true });
      writeFileSync(marker(job.status), '');
      if (job.revision === 1) this.enterInHistory(job);
      // Any process may change a job. Only one can link a given revision, so no lock can be left behind.
      return linkUnlessTaken(draft, path);
    });
    // Until the job succeeds, a resume in another process may need any of its markers again.
    if (saved && job.status === 'succeeded') {
      for (const status of STATUSES) if (status !== job.status) rmSync(marker(status), { force: true });
    }
    return saved;
  }

  private readPage(query: ListQuery): RecordPage {
    const { status, next } = query;
    const listing = new Listing(query);
    const markers = namesIn(join(this.home, 'list')).map((name) => name.split('.'));
    const positions = markers
      .filter(
        ([position, listed]) => position && (!next || position < next) && (!status || listed === status),
      )
      .map(([position]) => position!);
    const tablesByPosition = listing.tableName === undefined ? undefined : this.readHistory();
    const wantedTable = hashOf(listing.tableName ?? '');

    for (const position of [...new Set(positions)].sort().reverse()) {
      const tables = tablesByPosition?.get(position);
      if (tables && !tables.includes(wantedTable)) continue;
      listing.offer(position, () => {
        const job = this.readJob(idIn(position));
        // A release that kept no history stored this job. It need not be opened again for other tables.
        if (job && tablesByPosition && !tables)
          ignoring(['EACCES', 'EROFS', 'ENOSPC'], () => this.enterInHistory(job));
        return job;
      });
      if (listing.isFull()) break;
    }
    return listing.page();
  }

  private readJob(id: string): JobRecord | undefined {
    const folder = join(this.home, 'jobs', id);
    const latest = Math.max(0, ...numbered(folder));
    return read(join(folder, `${latest}.json`));
  }

  private enterInHistory(job: JobRecord): void {
    const name = [positionOf(job), ...tableNamesOf(job).map(hashOf)].join('.');
    mkdirSync(join(this.home, 'history'), { recursive: true });
    writeFileSync(join(this.home, 'history', name), '');
  }

  private readHistory(): Map<string, string[]> {
    const entries = namesIn(join(this.home, 'history')).map((name) => name.split('.'));
    return new Map(entries.map(([position, ...tables]) => [position!, tables]));
  }

  private pathOf({ jobId, passNumber, index }: SegmentId): string {
    return join(this.home, 'jobs', jobId, `pass-${passNumber}`, `${index}.json`);
  }
}

/** A table's name may be too long for a file's, and some disks do not tell upper case from lower. */
function hashOf(tableName: string): string {
  return createHash('sha256').update(tableName).digest('hex').slice(0, 16);
}

/** Writes a record to the disk under another name, and lets `commit` put it in place in one step. */
async function writeAtomically(
  path: string,
  record: Stored,
  commit: (draft: string, path: string) => boolean,
): Promise<boolean> {
  const draft = `${path}.${randomUUID()}`;
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  try {
    await writeFile(draft, JSON.stringify(record), { flush: true });
    return commit(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
}

function linkUnlessTaken(draft: string, path: string): boolean {
  try {
    linkSync(draft, path);
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EEXIST') return false;
    throw error;
  }
}

function read<Record extends Stored>(path: string): Record | undefined {
  return ignoring(['ENOENT'], () => openRecord<Record>(readFileSync(path, 'utf8'), path));
}

function namesIn(folder: string): string[] {
  return ignoring(['ENOENT'], () => readdirSync(folder)) ?? [];
}

function numbered(folder: string): number[] {
  return namesIn(folder)
    .filter((name) => /^\d+\.json$/.test(name))
    .map((name) => parseInt(name));
}

function ignoring<Value>(codes: string[], action: () => Value): Value | undefined {
  try {
    return action();
  } catch (error) {
    if (!codes.includes((error as NodeJS.ErrnoException).code ?? '')) throw error;
    return undefined;
  }
}
