import { setTimeout } from 'node:timers/promises';

export interface Clock {
  now(): number;
  /** Rejects with the signal's reason as soon as it aborts. */
  sleep(milliseconds: number, signal?: AbortSignal): Promise<void>;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  async sleep(milliseconds, signal) {
    try {
      await setTimeout(milliseconds, undefined, { signal });
    } catch (error) {
      // Node wraps the reason in an AbortError, and callers tell a cancel from a failure by the reason.
      signal?.throwIfAborted();
      throw error;
    }
  },
};
