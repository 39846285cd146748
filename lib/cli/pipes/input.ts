import { open } from 'node:fs/promises';
import { invalidFile } from '../../files/formats/contract/reading';
import { disk } from '../../files/storage/disk';
import { explainIfInHome } from '../../files/storage/home-errors';
import type { Bytes } from '../../files/storage/storage';
import { MAX_ROW_CHARS } from '../../files/text/text';
import { JobError, messageOf } from '../../job/errors';
import { defaultHome } from '../../store/file-store';
import { Interrupted, onInterrupt } from '../session/session';
import { openToRead } from './ends';
import { UNFINISHED } from './output';

/** Stores all that a pipe carries, and refuses it if it is plainly cut short, whatever `maxRejected` allows. */
export async function spoolPipe(location: string, spool: string): Promise<void> {
  await disk.write(spool, bytesOf(location)).catch((error: unknown) => {
    throw explainIfInHome(defaultHome(), spool, error);
  });
  const refuse = (problem: string): JobError =>
    invalidFile(
      { location },
      `${problem}. Nothing was changed. See why its writer stopped, and run both again`,
    );
  const tail = await tailOf(spool);
  if (tail.includes(UNFINISHED)) throw refuse('the export that wrote this did not finish');
  if (endsInsideLine(tail)) throw refuse('the input ends in the middle of a line of JSON');
}

async function* bytesOf(location: string): Bytes {
  let release = (): void => {};
  try {
    const stream = openToRead(location);
    if ('isTTY' in stream && stream.isTTY) process.stderr.write('Reading from the terminal, until Ctrl-D.\n');
    release = onInterrupt(() =>
      stream.destroy(new Interrupted('Cancelled', 'Stopped before the job began.')),
    );
    yield* stream;
  } catch (error) {
    if (error instanceof JobError) throw error;
    throw new JobError('InvalidFile', `${location} cannot be read: ${messageOf(error)}.`);
  } finally {
    release();
  }
}

async function tailOf(file: string): Promise<Buffer> {
  const handle = await open(file);
  try {
    const { size } = await handle.stat();
    const length = Math.min(size, MAX_ROW_CHARS);
    return (await handle.read(Buffer.alloc(length), 0, length, size - length)).buffer;
  } finally {
    await handle.close();
  }
}

/** Whether JSON Lines end in an unfinished line that is not valid JSON. For other JSON, its reader notices a cut. */
function endsInsideLine(tail: Buffer): boolean {
  const start = tail.lastIndexOf('\n') + 1;
  const last = tail.toString('utf8', start);
  if (!last.startsWith('{') || last.includes('\r') || isJson(last)) return false;
  if (start === 0) return tail.length < MAX_ROW_CHARS;
  const before = tail.subarray(0, start - 1);
  return isJson(before.toString('utf8', before.lastIndexOf('\n') + 1));
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
