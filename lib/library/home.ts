import { accessSync, constants, mkdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { JobError, messageOf } from '../job/errors';
import type { AnyRequest } from '../job/request';
import { defaultHome } from '../store/file-store';

/** Where the library keeps its jobs: the CLI's folder, or on Lambda, where that is read-only, a temporary one. */
export function chooseHome(given: string | undefined, request?: AnyRequest): string {
  const home = given ?? defaultHome();
  // An empty name keeps the job in memory.
  const problem = home && whyUnwritable(home);
  if (!problem) return home;

  const { AWS_LAMBDA_FUNCTION_NAME, DYNABULK_HOME } = process.env;
  if (given || DYNABULK_HOME || !AWS_LAMBDA_FUNCTION_NAME) {
    throw new JobError(
      'InvalidRequest',
      `Jobs cannot be kept in ${home}: ${problem}. Set "home" or DYNABULK_HOME to a folder that can be written.`,
    );
  }
  if (request?.undoable) {
    throw new JobError(
      'InvalidRequest',
      `On Lambda, the journal of an undoable job would be lost with the function's instance. Set "home" to a folder that lasts, such as an EFS mount.`,
    );
  }
  return join(tmpdir(), 'dynabulk');
}

function whyUnwritable(folder: string): string | undefined {
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    accessSync(folder, constants.W_OK);
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}
