/** The home is the folder in which a machine keeps its jobs. A user may not know that it exists. */
import { sep } from 'node:path';
import { JobError, messageOf } from '../../job/errors';

/** Says which folder the disk refused, and how to get another. Any other error comes back as it is. */
export function explainHome(home: string, error: unknown): unknown {
  const cause = error instanceof JobError ? error.cause : error;
  if (!(cause as NodeJS.ErrnoException | undefined)?.syscall) return error;
  return new JobError(
    'AccessDenied',
    `Jobs cannot be kept in ${home}: ${messageOf(cause)}. Make room there and allow writing, or set DYNABULK_HOME to another folder. To keep your jobs, move what this one holds into it.`,
  );
}

/** The same for a failed write of a file, if that lies among the jobs' own. */
export function explainIfInHome(home: string | undefined, location: string, error: unknown): unknown {
  return home && location.startsWith(`${home}${sep}jobs${sep}`) ? explainHome(home, error) : error;
}
