/** The jobs that wrote to a table after the one that is being undone. */
import type { Context } from '../../flow/context';
import { JobError } from '../../job/errors';
import type { JobRecord } from '../../job/record';
import type { AnyRequest } from '../../job/request';
import { mayHaveWritten, writersOf } from '../../store/history';
import { loadJob } from '../../store/job-store';
import { isUndone } from '../../write/journal/undone';

const MAX_JOBS_NAMED = 5;
/** Every worker of an undo reads the later journals whole before it writes, which must take only seconds. */
const MAX_CHANGES_READ = 200_000;

export interface LaterJob {
  record: JobRecord;
  isUndoable: boolean;
  /** If so, the undo can tell this job's writes from the earlier job's, even where both wrote the same value. */
  isJournalRead: boolean;
}

/** The jobs that may have written to the table since the job to undo began, and are not undone. Newest first. */
export async function laterJobs(job: Context): Promise<LaterJob[]> {
  const done = await loadJob(job.store, job.request.job!);
  const later = [];
  let room = MAX_CHANGES_READ;
  for await (const record of writersOf(job.store, job.plan.table)) {
    const { operation, undoable = false }: AnyRequest = record.request;
    const endedBefore = record.finishedAt !== undefined && record.finishedAt <= done.createdAt;
    if (endedBefore || record.id === done.id || operation === 'undo') continue;
    if (!mayHaveWritten(record) || (await isUndone(job, record))) continue;

    // After a crash a journal may hold changes that were never made, which no undo would ever take back.
    const { final } = record;
    const changes = final && !final.lowerBound ? final.counts.written + final.counts.deleted : Infinity;
    // Of two jobs that overlapped, either may have written an item last. If each undo left
    // such items to the other, neither would restore them.
    const isJournalRead = undoable && record.createdAt >= done.finishedAt! && changes <= room;
    if (isJournalRead) room -= changes;
    later.push({ record, isUndoable: undoable, isJournalRead });
  }
  return later;
}

/** A resume asks no question, so nobody would be warned of work that the undo cannot tell from the job's own. */
export async function refuseUnseenJobs(job: Context): Promise<void> {
  const unseen = (await laterJobs(job)).find(
    ({ record, isJournalRead }) => !isJournalRead && record.run.startedAt > Date.parse(job.createdAt),
  );
  if (!unseen) return;
  throw new JobError(
    'WrongStatus',
    `Job ${unseen.record.id} (${unseen.record.request.operation}) has written to table "${job.plan.table.name}" since this undo began. Where it wrote the same values as job ${job.request.job}, going on would take those back. If that is wanted, start a new undo of job ${job.request.job}, which restores the rest.`,
  );
}

export function warnOfLaterJobs(job: Context, later: LaterJob[]): void {
  const warn = (jobs: LaterJob[], advice: string): void => {
    if (jobs.length === 0) return;
    const names = jobs
      .slice(0, MAX_JOBS_NAMED)
      .map(({ record }) => `${record.id} (${record.request.operation})`);
    const more = jobs.length > names.length ? ` and ${jobs.length - names.length} more` : '';
    const limit = jobs.every(({ isJournalRead }) => isJournalRead)
      ? ''
      : ', but cannot tell where the same value was written again';
    job.warn(
      `${jobs.length === 1 ? 'Job' : 'Jobs'} ${names.join(', ')}${more} wrote to table "${job.plan.table.name}" after job ${job.request.job} began. This undo leaves alone what has changed since${limit}. ${advice}`,
    );
  };
  const running = later.filter(({ record }) => record.status === 'running');
  const ended = later.filter((one) => !running.includes(one));
  warn(
    running,
    'That work is still running, and may change what is restored: cancel it, or wait for it to end.',
  );
  warn(
    ended.filter(({ isUndoable }) => isUndoable),
    'To restore everything, undo the later work first, from the newest job back.',
  );
  warn(
    ended.filter(({ isUndoable }) => !isUndoable),
    'The later work kept no journal, so it cannot be undone first.',
  );
}
