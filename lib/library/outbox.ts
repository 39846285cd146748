import { childController } from '../aws/retry/abort';

const MAX_WAITING = 5000;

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
  const news = new Bell(signal);
  let waiting: Value[] = [];
  let running = 0;
  const outbox: Outbox<Value> = {
    signal,
    put(value) {
      waiting.push(value);
      news.ring();
    },
    room: () => news.until(() => waiting.length < MAX_WAITING),
    spawn(task) {
      running++;
      void task()
        .catch((error: unknown) => controller.abort(error))
        .then(() => {
          running--;
          news.ring();
        });
    },
  };

  outbox.spawn(() => first(outbox));
  try {
    while (running > 0 || waiting.length > 0) {
      if (waiting.length === 0) await news.next();
      const taken = waiting;
      waiting = [];
      if (taken.length > 0) news.ring();
      yield* taken;
    }
    signal.throwIfAborted();
  } finally {
    controller.abort();
    while (running > 0) await news.next();
  }
}

/** Lets tasks wait for each other. */
export class Bell {
  private listeners: (() => void)[] = [];

  constructor(private readonly signal: AbortSignal) {
    signal.addEventListener('abort', () => this.ring());
  }

  ring(): void {
    for (const listener of this.listeners.splice(0)) listener();
  }

  next(): Promise<void> {
    return new Promise((resolve) => this.listeners.push(resolve));
  }

  async until(holds: () => boolean): Promise<void> {
    for (this.signal.throwIfAborted(); !holds(); this.signal.throwIfAborted()) await this.next();
  }
}
