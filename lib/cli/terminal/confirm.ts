import { openSync } from 'node:fs';
import { createInterface } from 'node:readline/promises';
import { ReadStream } from 'node:tty';
import { JobError } from '../../job/errors';
import type { Preview } from '../../job/job';
import type { JobRequest } from '../../job/request';
import { isStdin } from '../pipes/ends';
import { piped } from '../pipes/pipes';
import { Interrupted } from '../session/session';
import { previewText } from './format';

/** Asks before items are removed or changed. */
export async function confirm(requests: JobRequest[], previews: Preview[]): Promise<void> {
  const isRisky = previews.some(({ tables }) => tables.some(({ atRisk }) => atRisk));
  // Scripts run an undo without --yes, so it asks only where somebody can answer.
  const mayRevertOthers = previews.some(({ laterJobs }) => laterJobs) && process.stdin.isTTY;
  if (!isRisky && !mayRevertOthers) return;
  for (const [index, request] of requests.entries())
    process.stderr.write(`${previewText(request, previews[index]!)}\n`);
  const input = keyboard();
  if (!input)
    throw new JobError(
      'InvalidRequest',
      'This removes or changes items, and there is no terminal to ask on. Pass --yes to go on.',
    );

  const terminal = createInterface({ input, output: process.stderr });
  let wasInterrupted = false;
  terminal.once('SIGINT', () => {
    wasInterrupted = true;
    terminal.close();
  });
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  const answer = await Promise.race([terminal.question('Go on? [y/N] ').catch(() => ''), closed]);
  terminal.close();
  if (input !== process.stdin) input.destroy();
  if (/^y(es)?$/i.test(answer.trim())) return;
  const Refusal = wasInterrupted ? Interrupted : JobError;
  throw new Refusal('Cancelled', 'Nothing was changed.');
}

/** Where standard input carries data, the answer comes from the terminal itself. */
function keyboard(): ReadStream | undefined {
  if (!piped.input || !isStdin(piped.input)) return process.stdin.isTTY ? process.stdin : undefined;
  try {
    return process.stderr.isTTY ? new ReadStream(openSync('/dev/tty', 'r')) : undefined;
  } catch {
    return undefined;
  }
}
