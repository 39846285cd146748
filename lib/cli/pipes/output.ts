import type { Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { type PipeOutput, ReaderLeft } from '../../files/storage/pipes';
import { JobError, messageOf } from '../../job/errors';
import { openToWrite } from './ends';

/** Written at the end of an unfinished export, to make any reader fail: its quote never closes, and its last byte is not UTF-8. */
export const UNFINISHED = Buffer.from('\n"dynabulk: this export did not finish \x81', 'latin1');
/** The last brace and line end are held back until more follows, so that even a killed export looks cut short. */
const HELD_BYTES = 2;
/** On Linux, a write of up to this many bytes to a pipe is atomic. */
const ATOMIC_BYTES = 4096;
const LINE_FEED = 0x0a;
const READER_POLL_MS = 50;

/** The pipe that an export writes to. Bytes go out in the order of the calls. */
export class OutputPipe implements PipeOutput {
  begun = false;
  readerLeft = false;
  readonly sent = new Map<number, number>();
  /** Settles once a closed pipe has taken its last bytes. */
  drained?: Promise<unknown>;
  private isComplete = false;
  private held: Buffer = Buffer.alloc(0);
  private stream?: Writable;
  private queue: Promise<void> = Promise.resolve();
  private readonly stopped = new AbortController();

  constructor(private readonly location: string) {}

  send(bytes: Buffer, signal: AbortSignal): Promise<void> {
    this.begun = true;
    const all = Buffer.concat([this.held, bytes]);
    this.held = all.subarray(-HELD_BYTES);
    return unlessAborted(this.enqueue(all.subarray(0, -HELD_BYTES)), signal);
  }

  async complete(last: Buffer = Buffer.alloc(0)): Promise<void> {
    const rest = Buffer.concat([this.held, last]);
    this.begun = true;
    this.held = Buffer.alloc(0);
    await unlessAborted(this.enqueue(rest), this.stopped.signal);
    this.isComplete = true;
  }

  /** Stops waiting for the reader. */
  stop(): void {
    this.stopped.abort(new ReaderLeft());
  }

  /** Closes the pipe. An export that is not complete, as after a dry run, ends in `UNFINISHED`. */
  close(): void {
    this.stop();
    try {
      this.stream ??= openToWrite(this.location);
    } catch {
      return;
    }
    const { stream } = this;
    if (!stream) return;
    if (!this.isComplete && !this.readerLeft && !('isTTY' in stream && stream.isTTY))
      stream.write(UNFINISHED);
    if (stream === process.stdout || stream === process.stderr) return;
    this.drained = new Promise((resolve) => stream.write('', () => resolve(stream.destroy())));
  }

  /** After one write has failed, all do. */
  private enqueue(bytes: Buffer): Promise<void> {
    this.queue = this.queue.then(() =>
      this.write(bytes).catch((error: NodeJS.ErrnoException) => {
        this.readerLeft = error.code === 'EPIPE' || error.code === 'ECONNRESET';
        if (this.readerLeft || this.stopped.signal.aborted) throw new ReaderLeft();
        throw new JobError('AccessDenied', `${this.location} cannot be written: ${messageOf(error)}.`);
      }),
    );
    return this.queue;
  }

  private async write(bytes: Buffer): Promise<void> {
    const { signal } = this.stopped;
    signal.throwIfAborted();
    while (!(this.stream ??= openToWrite(this.location))) await sleep(READER_POLL_MS, undefined, { signal });
    for (const piece of piecesOf(bytes)) {
      signal.throwIfAborted();
      await new Promise<void>((resolve, reject) =>
        this.stream!.write(piece, (error) => (error ? reject(error) : resolve())),
      );
    }
  }
}

/** Splits bytes into atomic writes, each ending inside a line. So the output of a killed export never looks complete. */
export function* piecesOf(bytes: Buffer): Iterable<Buffer> {
  for (let start = 0, end; start < bytes.length; start = end) {
    end = start + ATOMIC_BYTES;
    if (bytes[end - 1] === LINE_FEED && end < bytes.length) end -= HELD_BYTES;
    else if (bytes[end] === LINE_FEED) end -= 1;
    yield bytes.subarray(start, end);
  }
}

function unlessAborted(work: Promise<void>, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as Error);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}
