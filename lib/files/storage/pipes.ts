/** What a job knows of pipes. Only the command line has any, so no server reads its own standard input. */
import { stat } from 'node:fs/promises';
import type { Storage } from './storage';

export interface PipeOutput {
  /** Whether anything has been sent. */
  readonly begun: boolean;
  /** How many items each segment has sent. */
  readonly sent: Map<number, number>;
  /** Resolves once the pipe has taken the bytes, and rejects with `ReaderLeft` if it never will. */
  send(bytes: Buffer, signal: AbortSignal): Promise<void>;
  /** Sends the last bytes. Until then, a reader sees data that is cut short. */
  complete(last?: Buffer): Promise<void>;
}

/** The pipes of one job. */
export interface Pipes {
  /** Chosen early, since a preview already stores the input in the job's folder. */
  jobId: string;
  /** `spool` copies all that the pipe carries into a file in the job's folder, the first time that it is called. */
  input?: { location: string; spool(): Promise<void> };
  output?: PipeOutput;
}

/** Whatever read the output pipe has closed it, as `head` does. */
export class ReaderLeft extends Error {}

export async function isNamedPipe(location: string): Promise<boolean> {
  return Boolean((await stat(location).catch(() => undefined))?.isFIFO());
}

/** The file that holds a copy of the input pipe's data. */
export function spoolIn(scratch: string): string {
  return `${scratch}piped-input`;
}

/** Storage in which the pipe's name leads to the copy of its data, so that readers and their messages use that name. */
export function withSpool(files: Storage, pipe: string, spool: string): Storage {
  const real = (location: string): string => (location === pipe ? spool : location);
  return {
    async stat(location) {
      const found = await files.stat(real(location));
      return found && { ...found, location };
    },
    read: (location, range) => files.read(real(location), range),
    list: (folder) => files.list(folder),
    write: (location, content, options) => files.write(location, content, options),
    remove: (locations) => files.remove(locations),
    removeFolder: (folder) => files.removeFolder(folder),
  };
}
