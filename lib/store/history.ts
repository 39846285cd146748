/** Which jobs have used a table. Jobs consult this, so that none spoils another's work. */
import { isSameTable, shortName } from '../dynamodb/tables/describe-table';
import { isSamePlace } from '../job/place';
import type { JobRecord } from '../job/record';
import type { AnyRequest, OperationName } from '../job/request';
import { type TableInfo, exists } from '../job/table';
import type { JobStore } from './job-store';

const PAGE_SIZE = 100;
const ONLY_READ: OperationName[] = ['count', 'diff', 'export'];

/** The table that a job changes, if it changes one. A dry run changes none. */
export function writtenTable({ request, plan }: Pick<JobRecord, 'request' | 'plan'>): TableInfo | undefined {
  const { operation, dryRun }: AnyRequest = request;
  if (dryRun || ONLY_READ.includes(operation)) return undefined;
  return plan?.target ?? plan?.table;
}

export function mayHaveWritten({ final }: JobRecord): boolean {
  return !final || final.counts.written + final.counts.deleted > 0 || Boolean(final.lowerBound);
}

/** The jobs that read or wrote any table of that name, in any place, newest first. */
export async function* jobsNaming(store: JobStore, name: string): AsyncIterable<JobRecord> {
  let next: string | undefined;
  do {
    const page = await store.listJobs({ table: shortName(name), limit: PAGE_SIZE, next });
    yield* page.jobs;
    next = page.next;
  } while (next);
}

/**
 * The jobs that wrote, or set out to write, to this very table, whatever their status: not to an earlier
 * table of its name, nor to one in another place. The latest to be created comes first. A resumed job
 * may have written after younger ones: its `run.startedAt` and `finishedAt` say when.
 */
export async function* writersOf(store: JobStore, table: TableInfo): AsyncIterable<JobRecord> {
  for await (const job of jobsNaming(store, table.name)) {
    const written = writtenTable(job);
    if (written && isOneTable(written, table)) yield job;
  }
}

/** A target that a job has yet to create is known only by its name and place. */
function isOneTable(a: TableInfo, b: TableInfo): boolean {
  if (a.name !== b.name || (a.place && b.place && !isSamePlace(a.place, b.place))) return false;
  return !exists(a) || !exists(b) || isSameTable(a, b);
}
