/**
 * The time limit of one try of a request. A `Deadline` makes an AbortSignal only when the SDK needs one,
 * since creating a signal takes as much processor time as signing the request.
 */
import { msAsleepSince, watchForSleep } from './awake';
import { msSincePrompt } from './open-prompt';
import type { Permit } from './permit';

/** After a stop, a request in flight may finish, so that its outcome is known. */
const GRACE_MS = 1000;
/** How often a request that the SDK holds looks whether the process has slept. */
const SLEEP_CHECK_MS = 500;

/** The permit lapsed while the request waited for credentials or a connection. Nothing of it has left. */
export class NotSent extends Error {}

/**
 * The listeners of the open requests, by the signal that stops them. They share one listener on the
 * signal, since a signal walks all its listeners to add one, and hundreds of requests are open at once.
 */
const stopListeners = new WeakMap<AbortSignal, Set<() => void>>();

function listenersOf(stop: AbortSignal): Set<() => void> {
  const known = stopListeners.get(stop);
  if (known) return known;
  const listeners = new Set<() => void>();
  stopListeners.set(stop, listeners);
  stop.addEventListener('abort', () => listeners.forEach((listener) => listener()));
  return listeners;
}

export class Deadline {
  /** Why the try was given up, once it has been. */
  reason?: Error;
  private listener?: (reason: Error) => void;
  private sleepCheck?: NodeJS.Timeout;

  constructor(private readonly permit?: Permit) {}

  /**
   * Call this at the last moment before a request leaves. `listener` is called when the time is up, or
   * at once if the time is up already or the permit has lapsed. It replaces an earlier listener.
   */
  onExpiry(listener: (reason: Error) => void): void {
    this.listener = listener;
    if (this.permit?.isValid() === false) this.reason ??= new NotSent();
    if (this.reason) listener(this.reason);
  }

  expire(reason: Error): void {
    this.reason = reason;
    this.listener?.(reason);
  }

  throwIfExpired(): void {
    if (this.reason) throw this.reason;
  }

  /** The options of an SDK call. */
  forSdk(): { abortSignal: AbortSignal } {
    const controller = new AbortController();
    this.onExpiry(() => controller.abort());
    this.throwIfExpired();
    if (this.permit) this.expireAfterSleep(this.permit);
    return { abortSignal: controller.signal };
  }

  close(): void {
    clearInterval(this.sleepCheck);
  }

  /** The SDK does not say when a request leaves, so one that it held during a sleep is given up like a lost one. */
  private expireAfterSleep(permit: Permit): void {
    const since = Date.now();
    this.sleepCheck ??= setInterval(() => {
      if (msAsleepSince(since) > 0 && !permit.isValid()) this.expire(timeout('the process was suspended'));
    }, SLEEP_CHECK_MS).unref();
  }
}

function timeout(message: string): Error {
  return Object.assign(new Error(message), { name: 'TimeoutError' });
}

/** The deadline also covers credentials, the wait for a socket and the reply's body, but not a question to the user. */
export function withDeadline<Output>(
  send: (deadline: Deadline) => Promise<Output>,
  timeoutMs: number,
  stop?: AbortSignal,
  permit?: Permit,
): Promise<Output> {
  stop?.throwIfAborted();
  watchForSleep();
  const deadline = new Deadline(permit);
  const listeners = stop && listenersOf(stop);
  let timer: NodeJS.Timeout | undefined;
  let onStop: () => void;
  return new Promise<Output>((resolve, reject) => {
    const abandonIn = (milliseconds: number): void => {
      clearTimeout(timer);
      timer = setTimeout(() => {
        // After a prompt, the request gets its whole time again.
        const remainingMs = timeoutMs - msSincePrompt();
        if (remainingMs > 0 && !stop?.aborted) return abandonIn(remainingMs);
        const error = timeout(`no reply within ${timeoutMs} ms`);
        reject(error);
        deadline.expire(error);
      }, milliseconds);
    };
    onStop = () => abandonIn(Math.min(GRACE_MS, timeoutMs));
    abandonIn(timeoutMs);
    listeners?.add(onStop);
    // The SDK reports an abort in its own words, which hide the reason.
    send(deadline).then(resolve, (error: Error) => reject(deadline.reason ?? error));
  }).finally(() => {
    clearTimeout(timer);
    deadline.close();
    listeners?.delete(onStop);
  });
}
