import { JobError } from '../job/errors';
import type { Context } from './context';

/** For a check that a dry run itself has no need to pass: there, its refusal becomes a warning. */
export async function refuseOrWarn(
  job: Pick<Context, 'request' | 'warn'>,
  check: () => Promise<void>,
): Promise<void> {
  try {
    await check();
  } catch (error) {
    if (!job.request.dryRun || !(error instanceof JobError)) throw error;
    job.warn(`The real run would be refused. ${error.message}`);
  }
}
