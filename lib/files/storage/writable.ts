import { constants } from 'node:fs';
import { access, stat } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { JobError, messageOf } from '../../job/errors';
import { isFolder, isS3 } from './storage';

/** Refuses a path at which no file could be made, and makes none itself. On S3, only a write would show that. */
export async function refuseUnwritable(location: string): Promise<void> {
  if (isS3(location)) return;
  const obstacle = await obstacleIn(isFolder(location) ? resolve(location) : dirname(location));
  if (obstacle)
    throw new JobError('AccessDenied', `${location} cannot be written: ${obstacle}. Pick another folder.`);
}

/** A folder that is missing will be made, so its parent decides. */
async function obstacleIn(folder: string): Promise<string | undefined> {
  try {
    if (!(await stat(folder)).isDirectory()) return `${folder} is not a folder`;
    await access(folder, constants.W_OK | constants.X_OK);
    return undefined;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const isMissing = code === 'ENOENT' || code === 'ENOTDIR';
    return isMissing && dirname(folder) !== folder ? obstacleIn(dirname(folder)) : messageOf(error);
  }
}
