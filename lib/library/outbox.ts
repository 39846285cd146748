import { childController } from '../aws/retry/abort';

/** Tasks pause while this many values wait for the consumer. */
const MAX_WAITING = 5000;

/** Where tasks put values for the consumer of `collect`. */
export interface Outbox<Value> {
  put(value: Value): void;
  /** Resolves once the consumer has caught up. Rejects if it has left. */
  room(): Promise<void>;
  /** Aborts when the consumer leaves, or a task fails. */
  signal: AbortSignal;
  /** Starts a task. The stream ends when all have. */
  spawn(task: () => Promise<void>): void;
}

/** Turns what tasks produce side by side into one stream. After a failure it yields what they had produced, and then throws. */
export async function* collect<Value>(
  parent: AbortSignal | undefined,
  first: (outbox: Outbox<Value>) => Promise<void>,
): AsyncGenerator<Value, void> {
  const controller = childController(parent);
  const { signal } = controller;
  const changes = new Notifier(signal);
  let waiting: Value[] = [];
  let running = 0;
  const outbox: Outbox<Value> = {
    signal,
    put(value) {
      waiting.push(value);
      changes.notify();
    },
    room: () => changes.until(() => waiting.length < MAX_WAITING),
    spawn(task) {
      running++;
      void task()
        .catch((error: unknown) => controller.abort(error))
        .then(() => {
          running--;
          changes.notify();
        });
    },
  };

  outbox.spawn(() => first(outbox));
  try {
    while (running > 0 || waiting.length > 0) {
      if (waiting.length === 0) await changes.next();
      const taken = waiting;
      waiting = [];
      if (taken.length > 0) changes.notify();
      yield* taken;
    }
    signal.throwIfAborted();
  } finally {
    controller.abort();
    while (running > 0) await changes.next();
  }
}

/** Lets tasks wait for each other: one calls `notify` after a change, and those who wait look again. */
export class Notifier {
  private listeners: (() => void)[] = [];

  constructor(private readonly signal: AbortSignal) {
    signal.addEventListener('abort', () => this.notify());
  }

  notify(): void {
    for (const listener of this.listeners.splice(0)) listener();
  }

  next(): Promise<void> {
    return new Promise((resolve) => this.listeners.push(resolve));
  }

  async until(holds: () => boolean): Promise<void> {
    this.signal.throwIfAborted();
    while (!holds()) {
      await this.next();
      this.signal.throwIfAborted();
    }
  }
}
