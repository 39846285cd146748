/** Opens pipes so that no thread blocks on one, since that would keep Ctrl-C from ending the process. */
import { constants, createReadStream, createWriteStream, fstatSync, openSync, statSync } from 'node:fs';
import { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { isNamedPipe } from '../../files/storage/pipes';

export const STDIN = '/dev/stdin';
export const STDOUT = '/dev/stdout';

function descriptorOf(location: string): number | undefined {
  const standard = [STDIN, STDOUT, '/dev/stderr'].indexOf(location);
  const number = standard >= 0 ? standard : /^\/(?:dev|proc\/self)\/fd\/(\d+)$/.exec(location)?.[1];
  return number === undefined ? undefined : Number(number);
}

/** A name such as /dev/fd/3 counts as a pipe even if a file is behind it, since a resume could not open it again. */
export async function isPipe(location: string): Promise<boolean> {
  return descriptorOf(location) !== undefined || isNamedPipe(location);
}

export function isStdin(location: string): boolean {
  return descriptorOf(location) === 0;
}

export function isStdout(location: string): boolean {
  const fd = descriptorOf(location);
  if (fd === 1) return true;
  try {
    const given = fd === undefined ? statSync(location) : fstatSync(fd);
    const own = fstatSync(1);
    return given.isFIFO() && given.dev === own.dev && given.ino === own.ino;
  } catch {
    return false;
  }
}

function isStream(fd: number): boolean {
  const found = fstatSync(fd);
  return found.isFIFO() || found.isSocket();
}

export function openToRead(location: string): Readable {
  if (isStdin(location)) return process.stdin;
  const fd = descriptorOf(location) ?? openSync(location, constants.O_RDONLY | constants.O_NONBLOCK);
  return isStream(fd) ? new Socket({ fd, writable: false }) : createReadStream('', { fd });
}

/** Returns nothing while a named pipe has no reader. */
export function openToWrite(location: string): Writable | undefined {
  if (isStdout(location)) return process.stdout;
  if (descriptorOf(location) === 2) return process.stderr;
  try {
    const fd = descriptorOf(location) ?? openSync(location, constants.O_WRONLY | constants.O_NONBLOCK);
    const stream = isStream(fd) ? new Socket({ fd, readable: false }) : createWriteStream('', { fd });
    // Errors are handled in each write's callback. Without a listener, they would also crash the process.
    return (stream as Writable).on('error', () => {});
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENXIO') return undefined;
    throw error;
  }
}
