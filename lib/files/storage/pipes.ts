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
  /** `spool` stores all that the pipe carries, the first time that it is called. */
  input?: { location: string; spool(): Promise<void> };
  output?: PipeOutput;
}

export class ReaderLeft extends Error {}

export async function isNamedPipe(location: string): Promise<boolean> {
  return Boolean((await stat(location).catch(() => undefined))?.isFIFO());
}

export function spoolIn(scratch: string): string {
  return `${scratch}piped-input`;
}

/** Shows the spool under its pipe's name, so that readers and their messages need not know of it. */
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
