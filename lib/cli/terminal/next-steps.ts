/** The commands that can follow a job that has ended. */
import type { Job } from '../../job/job';
import type { AnyRequest } from '../../job/request';
import { isResumable, limitToRaise } from '../../job/resumable';
import { type Whereabouts, commandLine } from '../../words/shell';

export function resumeAdvice(job: Job, where: Whereabouts): string | undefined {
  const code = job.error?.code;
  // Bad rows are mended in the file, which takes a new job. The message tells how to set them aside instead.
  if (!isResumable(job) || code === 'BadRows') return undefined;
  const resume = (...flags: string[]): string => commandLine(['resume', job.id, ...flags], where);
  if (limitToRaise(job.error) === 'maxCostUsd') {
    const { maxCostUsd = 0 }: AnyRequest = job.request;
    const cap = Number((2 * Math.max(maxCostUsd, job.costUsd)).toPrecision(2));
    return `To go on with a higher cap, such as twice as much: ${resume('--max-cost-usd', String(cap))}`;
  }
  if (code === 'VerificationFailed' && job.request.operation === 'copy')
    return `To verify again, without copying again: ${resume()}`;
  return `To go on: ${resume()}`;
}

export function undoAdvice(job: Job, where: Whereabouts): string | undefined {
  const undo = commandLine(['undo', job.id], where);
  if (job.undoneBy) return `To take back the rest: ${undo}`;
  const { undoable, dryRun }: AnyRequest = job.request;
  const mayHaveChanged = job.counts.deleted + job.counts.written > 0 || job.lowerBound;
  return undoable && !dryRun && mayHaveChanged ? `To take it back: ${undo}` : undefined;
}
