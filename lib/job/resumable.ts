import type { ErrorCode, Failure } from './errors';
import type { Job } from './job';

/**
 * A resume keeps the job's request, and needs its tables and its input files to be the same.
 * So it would meet these again, or be refused, whatever the user did in between.
 */
const FINAL_CODES: ErrorCode[] = [
  'InvalidExpression',
  'InvalidFile',
  'FileTooLarge',
  'FileChanged',
  'TableNotFound',
  'TableReplaced',
  'TargetTaken',
  'JournalIncomplete',
  'RecordsLost',
  'UnsafeUpdate',
];

/** A message knows more than its code: a module can be mended, and a job that dropped its table must go on. */
const ADVISES_RESUME = /Fix that and resume|resume this job to create it again/;

/** Whether a resume can take the job further, once the cause of its stop has been removed. */
export function isResumable({ status, error, result }: Pick<Job, 'status' | 'error' | 'result'>): boolean {
  // A dry run that has its result has read all that it ever will.
  if (result?.dryRun) return false;
  if (!error) return status === 'cancelled';
  if (ADVISES_RESUME.test(error.message) || limitToRaise(error)) return true;
  return !FINAL_CODES.includes(error.code) && !/start (again|a new job)/i.test(error.message);
}

/** The limit that stopped a job, and that a resume can raise. */
export function limitToRaise(error?: Failure): 'maxCostUsd' | 'maxRejected' | undefined {
  if (error?.code === 'CostCapReached') return 'maxCostUsd';
  return error?.message.includes('higher "maxRejected"') ? 'maxRejected' : undefined;
}
