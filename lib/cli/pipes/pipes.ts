/** Connects a job in this process to the pipes that its request names. */
import { randomBytes } from 'node:crypto';
import { disk } from '../../files/storage/disk';
import { spoolIn } from '../../files/storage/pipes';
import { absolute } from '../../files/storage/storage';
import { scratchOf } from '../../flow/parts';
import { JobError } from '../../job/errors';
import type { AnyRequest, JobRequest } from '../../job/request';
import type { LocalEngine } from '../../runners/local-engine';
import { onInterrupt } from '../session/session';
import { STDIN, STDOUT, isPipe, isStdout } from './ends';
import { spoolPipe } from './input';
import { OutputPipe } from './output';

/** The pipes of this process's command. */
export const piped: { input?: string; output?: OutputPipe; dataOnStdout?: boolean } = {};

/** Where results go: to standard output, unless that carries data. */
export function results(): NodeJS.WriteStream {
  return piped.dataOnStdout ? process.stderr : process.stdout;
}

/** Called before anything can be refused, so that the pipe's reader hears of a refusal too. */
export async function claimOutput(file: string): Promise<void> {
  const location = file === '-' ? STDOUT : file;
  if (piped.output || !(await isPipe(location))) return;
  piped.output = new OutputPipe(location);
  piped.dataOnStdout = isStdout(location);
}

/** Records the request's pipes in `piped`, and replaces `-` with /dev/stdin or /dev/stdout. */
export async function claimPipes(given: JobRequest): Promise<JobRequest> {
  const { operation, file, keys }: AnyRequest = given;
  if (operation === 'export') await claimOutput(file!);
  const request = {
    ...given,
    ...(file === '-' && { file: operation === 'export' ? STDOUT : STDIN }),
    ...(keys === '-' && { keys: STDIN }),
  };
  const input = (request as AnyRequest)[operation === 'import' ? 'file' : 'keys'];
  if (input && (await isPipe(input))) piped.input = input;
  return request;
}

export function refusePipes(options: { stack?: string; api?: string; idempotencyKey?: string }): void {
  if (!piped.input && !piped.output) return;
  if (options.stack ?? options.api) {
    throw new JobError(
      'InvalidRequest',
      'A pipe works only when the job runs in this process. Leave out --stack and --api, or name an s3:// location.',
    );
  }
  if (options.idempotencyKey !== undefined) {
    throw new JobError(
      'InvalidRequest',
      '--idempotency-key does not go with a pipe, which carries other data each time. Leave the key out, or name a file.',
    );
  }
}

export async function withPipes<Value>(
  engine: LocalEngine | undefined,
  action: () => Promise<Value>,
): Promise<Value> {
  const { input, output } = piped;
  if (!engine || (!input && !output)) return action();
  const { host, store } = engine.runtime;
  const jobId = randomBytes(8).toString('hex');
  const scratch = scratchOf({ host, id: jobId });
  let spooled: Promise<void> | undefined;
  const spool = (): Promise<void> => (spooled ??= spoolPipe(input!, spoolIn(scratch)));
  const location = input && absolute(input);
  host.pipes = { jobId, output, input: location ? { location, spool } : undefined };
  const release = output && onInterrupt(() => output.stop());
  try {
    return await action();
  } finally {
    release?.();
    // Neither a job that never began nor an export to a pipe can be resumed.
    if (!(await store.getJob(jobId))) await disk.removeFolder(host.folderOf(jobId));
    else if (output) await disk.removeFolder(scratch);
  }
}
