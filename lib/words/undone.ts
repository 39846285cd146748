/** How far a job has been undone, and what an undo did, in words. */
import type { Job } from '../job/job';
import type { AnyRequest } from '../job/request';
import type { Result } from '../job/results';
import { counted } from './figures';

type Undone = Pick<Job, 'id' | 'undoneBy'> & { result?: Result };

/** What is shown in place of the status of a job that an undo has begun on. */
export function undoneStatus({ undoneBy, result }: Undone): string | undefined {
  if (!undoneBy) return undefined;
  return { begun: 'undo begun', incomplete: 'undo incomplete', complete: 'undone' }[result?.undo ?? 'begun'];
}

export function undoneText({ id, undoneBy, result }: Undone): string | undefined {
  if (!undoneBy) return undefined;
  return {
    begun: `Job ${undoneBy} has begun to undo job ${id}. Its status says how far it came.`,
    incomplete: `Job ${undoneBy} could not undo all of job ${id}. Another undo tries the rest again.`,
    complete: `Job ${id} has been undone, by job ${undoneBy}.`,
  }[result?.undo ?? 'begun'];
}

/** Whether it is an undo that ran to its end, and had to leave alone all that was left to restore. */
export function isFruitlessUndo({ status, request, counts, result }: Job): boolean {
  const { operation, dryRun }: AnyRequest = request;
  const hasEnded = operation === 'undo' && !dryRun && status === 'succeeded';
  return hasEnded && counts.written + counts.deleted === 0 && Boolean(result?.changedSince);
}

/** The headline of an undo that changed no item. */
export function nothingRestored(
  { request, counts }: Job,
  { changedSince, alreadyRestored = 0 }: Result,
): string {
  const { job }: AnyRequest = request;
  const asBefore = counts.skipped - alreadyRestored - (changedSince ?? 0);
  const reasons = [
    changedSince && `${counted(changedSince)} changed after the job`,
    alreadyRestored && `an earlier undo restored ${counted(alreadyRestored)}`,
    asBefore > 0 && `${counted(asBefore)} ${asBefore === 1 ? 'is' : 'are'} as before the job`,
    counts.rejected && `${counted(counts.rejected)} rejected`,
  ].filter(Boolean);
  const advice = changedSince
    ? ` If later jobs changed them, undo those, and then start a new undo of job ${job}.`
    : '';
  return `Restored nothing: ${reasons.join('; ') || 'the job changed no item'}.${advice}`;
}
