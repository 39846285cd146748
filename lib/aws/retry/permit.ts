import { JobError } from '../../job/errors';
import { msAsleepSince } from './awake';
import type { Clock } from './clock';

/**
 * Another process may end a job whose workers have been silent for five seconds. A permit lapses two
 * seconds before that, which leaves time for the requests that are on their way.
 */
const PERMIT_MS = 3000;

export interface PermitOptions {
  clock: Clock;
  /** How long the job store may be too slow to give a permit before the job fails. */
  stallMs: number;
  signal?: AbortSignal;
  /** Loads the job, and either calls `grant` or throws the reason to stop. */
  ask(): Promise<void>;
}

/**
 * The right to send a job's requests, which lapses a moment after the job store last said "go on".
 * A process that was suspended, frozen or cut off cannot know what has become of its job. So it asks
 * again before it sends anything. A running worker asks each second anyway, and never waits here.
 */
export class Permit {
  private grantedAt = -Infinity;
  private renewal?: Promise<void>;

  constructor(private readonly options: PermitOptions) {}

  /** `at` is a time from before the job was loaded: the process may have slept since the store answered. */
  grant(at: number): void {
    this.grantedAt = at;
  }

  isValid(): boolean {
    const { clock, signal } = this.options;
    // A clock that was set back says nothing of how much time has passed.
    return !signal?.aborted && Math.abs(clock.now() - this.grantedAt) < PERMIT_MS;
  }

  /** Resolves once the permit is valid, or rejects with the reason to stop. Concurrent callers share one look at the store. */
  renew(): Promise<void> {
    return (this.renewal ??= this.askUntilValid().finally(() => (this.renewal = undefined)));
  }

  private async askUntilValid(): Promise<void> {
    const { clock, stallMs } = this.options;
    const since = clock.now();
    while (!this.isValid()) {
      if (clock.now() - since - msAsleepSince(since) > stallMs) {
        throw new JobError(
          'NoProgress',
          `The job store takes over ${PERMIT_MS / 1000} s to answer, so the job could not know in time of a cancel, and has sent nothing for ${Math.round(stallMs / 1000)} s. Check the store's disk or table, and resume the job.`,
        );
      }
      await this.askUnlessStopped();
    }
  }

  private askUnlessStopped(): Promise<void> {
    const { signal } = this.options;
    let onStop: () => void;
    return new Promise<void>((resolve, reject) => {
      signal?.throwIfAborted();
      onStop = () => reject(signal?.reason as Error);
      signal?.addEventListener('abort', onStop);
      this.options.ask().then(resolve, reject);
    }).finally(() => signal?.removeEventListener('abort', onStop));
  }
}
