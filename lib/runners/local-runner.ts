import { randomUUID } from 'node:crypto';
import { mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { utimes } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { childController } from '../aws/retry/abort';
import { Neighbours } from '../dynamodb/pacing/pacer';
import { type Directive, finish } from '../engine/finish';
import { JobStopped, Regroup } from '../engine/interruptions';
import type { Runner, Runtime } from '../engine/runtime';
import { work } from '../engine/work';
import type { Task } from '../engine/worker';
import { explainHome } from '../files/storage/home-errors';
import { messageOf } from '../job/errors';
import type { JobRecord, Run, Stop } from '../job/record';
import { identityOfProcess } from './process-identity';

const WAIT_MS = 100;
const WORKER_TRIES = 3;
const PULSE_MS = 5000;
/** A run keeps its pulse file fresh, for those who cannot tell whether its process lives, as on another machine. */
const PULSE_TIMEOUT_MS = 60_000;

/** Runs jobs in this process, through the same steps as the state machine. */
export class LocalRunner implements Runner {
  private readonly runs = new Map<
    string,
    { jobId: string; ended: Promise<unknown>; controller: AbortController }
  >();

  private closed = false;

  /** `home` is where other processes look for this one's jobs, if they can. */
  constructor(
    private readonly runtime: () => Runtime,
    private readonly home?: string,
  ) {}

  newRun(): Run {
    const startedAt = this.runtime().retry.clock.now();
    return { id: randomUUID(), startedAt, process: { host: hostname(), pid: process.pid } };
  }

  async launch({ id: jobId, attempt, run }: JobRecord): Promise<void> {
    if (this.runs.has(run.id) || run.process?.pid !== process.pid) return;
    if (this.closed) throw new Error('this process is stopping');
    const controller = childController();
    const stopPulse = this.startPulse(run);
    const ended = this.drive(jobId, attempt, controller).finally(() => {
      stopPulse();
      this.runs.delete(run.id);
    });
    ended.catch(() => undefined);
    this.runs.set(run.id, { jobId, ended, controller });
  }

  async inspect({ run }: JobRecord): Promise<Omit<Stop, 'at'> | undefined> {
    if (this.runs.has(run.id) || !this.home || !run.process) return undefined;
    const { host, pid } = run.process;
    const isHere = host === hostname();
    const { beatAt, identity } = this.readPulse(run);
    if (Date.now() - beatAt < PULSE_TIMEOUT_MS && (!isHere || isAlive(pid))) return undefined;
    // A suspended process has no pulse. Its id alone would prove nothing, since ids are reused.
    if (isHere && identity && identity === identityOfProcess(pid)) return undefined;
    return {
      status: 'failed',
      error: {
        code: 'ProcessDied',
        message: `The process that ran this job (${pid} on ${host}) is gone. Resume the job.`,
      },
    };
  }

  interrupt(jobId: string): void {
    for (const run of this.runs.values()) if (run.jobId === jobId) run.controller.abort(new JobStopped());
  }

  /** Whether this process still has an earlier run of the job, which has been resumed elsewhere since. */
  isSuperseded({ id, run }: JobRecord): boolean {
    return !this.runs.has(run.id) && this.running().some(({ jobId }) => jobId === id);
  }

  /** No job is launched after this, even one that is being planned. */
  close(): void {
    this.closed = true;
  }

  /** The jobs that this process is running, each with a promise of its end. */
  running(): { jobId: string; ended: Promise<unknown> }[] {
    return [...this.runs.values()];
  }

  private async drive(jobId: string, attempt: number, controller: AbortController): Promise<void> {
    const runtime = this.runtime();
    let directive = await finish(runtime, { jobId, attempt });
    while (directive.next !== 'end') {
      let cause: string | undefined;
      if (directive.next === 'work') cause = await this.runWorkers(directive, controller);
      else await runtime.retry.clock.sleep(WAIT_MS);
      directive = await finish(runtime, { ...directive, cause });
    }
  }

  /** Works through the segments, and returns the first failure. One failure stops them all. */
  private async runWorkers(
    directive: Directive & { next: 'work' },
    controller: AbortController,
  ): Promise<string | undefined> {
    const { jobId, attempt, passNumber, wanted, concurrency } = directive;
    const queue = [...directive.segments];
    const options = { signal: controller.signal, neighbours: new Neighbours(() => queue.length > 0) };
    const complete = async (task: Task): Promise<void> => {
      let failures = 0;
      for (;;) {
        try {
          if ((await work(this.runtime(), task, options)).done) return;
        } catch (error) {
          failures++;
          if (error instanceof JobStopped || failures >= WORKER_TRIES) throw error;
        }
      }
    };
    let cause: string | undefined;
    const worker = async (): Promise<void> => {
      while (queue.length > 0 && !controller.signal.aborted) {
        try {
          await complete({ jobId, attempt, passNumber, wanted, segment: queue.shift()! });
        } catch (error) {
          if (error instanceof Regroup) {
            // The others end their pages, and stop by themselves.
            queue.length = 0;
          } else {
            cause ??= messageOf(error);
            controller.abort(new JobStopped());
          }
        }
      }
    };
    await Promise.all(Array.from({ length: concurrency }, worker));
    return cause;
  }

  /** Keeps the run's pulse file fresh, and returns the function that removes it. */
  private startPulse(run: Run): () => void {
    if (!this.home) return () => {};
    const file = this.pulseFile(run);
    try {
      mkdirSync(join(this.home, 'runs'), { recursive: true });
      writeFileSync(file, identityOfProcess(process.pid) ?? '');
    } catch (error) {
      throw explainHome(this.home, error);
    }
    const timer = setInterval(
      () => void utimes(file, new Date(), new Date()).catch(() => undefined),
      PULSE_MS,
    );
    return () => {
      clearInterval(timer);
      rmSync(file, { force: true });
    };
  }

  private readPulse(run: Run): { beatAt: number; identity?: string } {
    const file = this.pulseFile(run);
    try {
      return { beatAt: statSync(file).mtimeMs, identity: readFileSync(file, 'utf8') };
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
      return { beatAt: run.startedAt };
    }
  }

  private pulseFile(run: Run): string {
    return join(this.home ?? '', 'runs', run.id);
  }
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}
