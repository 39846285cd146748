/** What can be done about a job that has stopped. */
import { type ErrorCode, type Failure, type Remedy, type StoredFailure, withDefaults } from './errors';
import type { Job } from './job';
import type { JobRecord } from './record';

/**
 * A resume keeps the job's request, and needs its tables and its input files to be the same.
 * So it would meet these again, or be refused, whatever the user did in between.
 */
const FINAL_CODES: ErrorCode[] = [
  'InvalidExpression',
  'InvalidFile',
  'FileTooLarge',
  'TableNotFound',
  'UnsafeUpdate',
];

type StoppedJob = Pick<JobRecord, 'plan' | 'result' | 'unstoppable'>;

/** The failure of a job, with a remedy that fits a job: `resume`, `raise-limit` or `new-job`. */
export function failureOfJob(job: StoppedJob, stored: StoredFailure): Failure {
  const failure = withDefaults(stored);
  return { ...failure, remedy: remedyOfJob(job, failure) };
}

function remedyOfJob({ plan, result, unstoppable }: StoppedJob, { code, remedy }: Failure): Remedy {
  // The job was refused before it began, or its pipe has closed.
  if (!plan || plan.pipes?.output) return 'new-job';
  if (remedy === 'raise-limit' || remedy === 'new-job') return remedy;
  // A dry run that has its result has read all that it ever will.
  if (result?.dryRun) return 'new-job';
  // A job that has dropped its table must go on, since only it knows the table's settings.
  if (remedy === 'resume' || unstoppable) return 'resume';
  return FINAL_CODES.includes(code) ? 'new-job' : 'resume';
}

/** Whether a resume can take the job further, once the cause of its stop has been removed. */
export function isResumable({ status, error, result }: Pick<Job, 'status' | 'error' | 'result'>): boolean {
  if (result?.dryRun) return false;
  if (!error) return status === 'cancelled';
  // A stack of an earlier release sends no remedy.
  const { code, remedy } = withDefaults(error);
  if (remedy === 'resume' || remedy === 'raise-limit') return true;
  return remedy !== 'new-job' && !FINAL_CODES.includes(code);
}

/** The limit that stopped a job, and that a resume can raise. */
export function limitToRaise(error?: Failure): 'maxCostUsd' | 'maxRejected' | undefined {
  const { remedy, field } = error ? withDefaults(error) : {};
  const isLimit = field === 'maxCostUsd' || field === 'maxRejected';
  return remedy === 'raise-limit' && isLimit ? field : undefined;
}
