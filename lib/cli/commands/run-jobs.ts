/** Starts jobs from the command line: asks first, follows each to its end, and reports on it. */
import pMap from 'p-map';
import { fingerprintOf } from '../../engine/plan';
import { JobError, hasCode, refusalOf } from '../../job/errors';
import type { Job } from '../../job/job';
import type { AnyRequest, JobRequest } from '../../job/request';
import { localUser } from '../../runners/local-engine';
import { watchJob } from '../../service/watch';
import { commandLine } from '../../words/shell';
import { isFruitlessUndo } from '../../words/undone';
import { claimPipes, piped, refusePipes, results, withPipes } from '../pipes/pipes';
import { type GlobalOptions, Interrupted, type Session, onInterrupt, withSession } from '../session/session';
import { confirm } from '../terminal/confirm';
import { jobText, title } from '../terminal/format';
import { resumeAdvice, undoAdvice } from '../terminal/next-steps';
import { progressDisplay } from '../terminal/progress';

export const EXIT = {
  succeeded: 0,
  running: 0,
  failed: 1,
  refused: 2,
  differs: 3,
  restoredNothing: 3,
  cancelled: 130,
  readerLeft: 141,
} as const;
const CHECKED_AT_ONCE = 8;
const POLL_MS = { local: 250, remote: 1000 };

export interface RunOptions extends GlobalOptions {
  wait?: boolean;
  /** The requests come from a pattern, which may match other tables the next time. */
  byPattern?: boolean;
}

/** Something went wrong after a job had begun, so the exit status must not say "refused". */
export class LostTrack extends JobError {}

export function print(options: GlobalOptions, document: unknown, text: string): void {
  results().write(`${options.json ? jsonText(document) : text}\n`);
}

/** JSON leaves DEL and the C1 controls as they are, and a terminal obeys them. */
export function jsonText(document: unknown): string {
  return JSON.stringify(document, null, 2).replace(
    /[\x7f-\x9f]/g,
    (one) => `\\u00${one.charCodeAt(0).toString(16)}`,
  );
}

export function exitStatusOf(job: Job): number {
  if (isFruitlessUndo(job)) return EXIT.restoredNothing;
  const { status, request, result } = job;
  const differs =
    status === 'succeeded' &&
    request.operation === 'diff' &&
    ['missing', 'extra', 'changed'].some((kind) => result?.[kind]);
  return differs ? EXIT.differs : EXIT[status];
}

export async function runRequests(given: JobRequest[], options: RunOptions): Promise<number> {
  const requests = await Promise.all(given.map(claimPipes));
  refusePipes(options);
  return withSession(options, (session) =>
    withPipes(session.engine, () => runJobs(session, requests, options)),
  );
}

/** Checks every request, asks once, and then runs them one after another until one does not succeed. */
export async function runJobs(
  session: Session,
  requests: JobRequest[],
  options: RunOptions,
): Promise<number> {
  refuseNoWait(session, options);
  if (!options.yes || requests.length > 1) {
    const previews = await pMap(requests, (request) => session.jobs.preview(request), {
      concurrency: CHECKED_AT_ONCE,
    });
    if (!options.yes) await confirm(requests, previews);
  }

  return interruptible(async (signal) => {
    const jobs: Job[] = [];
    for (const [index, request] of requests.entries()) {
      const idempotencyKey = keyFor(request, index, options);
      if (signal.aborted) break;
      try {
        const started = await session.jobs.start(request, { startedBy: localUser(), idempotencyKey, signal });
        jobs.push(await watch(session, started, options, signal));
      } catch (error) {
        if (index === 0) throw error;
        if (hasCode(error, 'Cancelled')) break;
        throw lostTrack(
          error,
          `The tables before it were cleared, by ${jobs.map(({ id }) => id).join(', ')}.`,
        );
      }
      if (piped.output?.readerLeft && jobs[index]!.status === 'cancelled') {
        if (options.json) print(options, jobs[index], '');
        return EXIT.readerLeft;
      }
      if (!options.json) report(jobs[index]!, options);
      if (exitStatusOf(jobs[index]!) !== EXIT.succeeded) break;
    }

    if (options.json) print(options, requests.length > 1 || options.byPattern ? { jobs } : jobs[0], '');
    const left = requests.slice(jobs.length).map(title);
    if (left.length > 0) process.stderr.write(`Not begun: ${left.join(', ')}.\n`);
    return exitStatusOf(jobs.at(-1)!) || (left.length > 0 ? EXIT.cancelled : EXIT.succeeded);
  });
}

/** Several jobs of one command each need a key of their own, which must be the same the next time. */
function keyFor(
  { table }: AnyRequest,
  index: number,
  { idempotencyKey: key, byPattern }: RunOptions,
): string | undefined {
  if (key && byPattern) return fingerprintOf([key, table]);
  return key && index > 0 ? `${key}/${index}` : key;
}

/** Runs `action` with a signal that Ctrl-C and SIGTERM abort. */
export async function interruptible<Value>(action: (signal: AbortSignal) => Promise<Value>): Promise<Value> {
  const interrupt = new AbortController();
  const release = onInterrupt(() => {
    process.stderr.write('\nCancelling. Press Ctrl-C again to leave at once.\n');
    interrupt.abort();
  });
  try {
    return await action(interrupt.signal);
  } catch (error) {
    throw interrupt.signal.aborted && hasCode(error, 'Cancelled')
      ? new Interrupted(error.code, error.message)
      : error;
  } finally {
    release();
  }
}

export function refuseNoWait({ engine }: Session, { wait }: RunOptions): void {
  if (engine && wait === false)
    throw new JobError(
      'InvalidRequest',
      '--no-wait needs --stack or --api: a job in this process ends with it.',
    );
}

/** Says where a job works, and follows it to its end. The signal cancels it. */
export async function watch(
  { jobs, engine }: Session,
  started: Job,
  options: RunOptions,
  signal: AbortSignal,
): Promise<Job> {
  const onProgress = progressDisplay(options);
  if (options.wait === false && !signal.aborted) {
    onProgress(started);
    return started;
  }
  const intervalMs = engine ? POLL_MS.local : POLL_MS.remote;
  const job = await watchJob(jobs, started, {
    intervalMs,
    ended: engine?.ended(started.id),
    signal,
    onProgress: (job) => onProgress(piped.output?.readerLeft ? { ...job, warnings: [] } : job),
  }).catch((error: unknown) => {
    const status = commandLine(['status', started.id], options);
    throw lostTrack(error, `Job ${started.id} may not have ended. To see: ${status}`);
  });
  return { ...job, replayed: started.replayed };
}

export function report(job: Job, options: RunOptions): void {
  print(options, job, options.wait === false ? job.id : jobText(job));
  if (options.json || options.wait === false || job.result?.undo === 'complete') return;
  const resume = piped.output ? pipeAdvice(job) : resumeAdvice(job, options);
  const lines = [
    job.error && `The job failed: ${job.error.code}.`,
    !job.undoneBy && resume,
    undoAdvice(job, options),
  ];
  for (const line of lines) if (line) process.stderr.write(`${line}\n`);
}

function pipeAdvice({ status }: Job): string | undefined {
  return status === 'succeeded' ? undefined : 'An export to a pipe cannot be resumed: run it again.';
}

export function lostTrack(error: unknown, addition: string): LostTrack {
  const { code, message, ...advice } = refusalOf(error);
  return new LostTrack(code, `${message} ${addition}`, advice);
}
