import type { Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { type PipeOutput, ReaderLeft } from '../../files/storage/pipes';
import { JobError, messageOf } from '../../job/errors';
import { openToWrite } from './ends';

/** Ends an export that is not whole. Its quote never closes, and its last byte is not text. */
export const UNFINISHED = Buffer.from('\n"dynabulk: this export did not finish \x81', 'latin1');
/** A JSON line's last brace and its line end. Without them, even a killed export is seen to be cut short. */
const HELD_BYTES = 2;
/** A pipe on Linux takes this much whole or not at all. */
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
  private whole = false;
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
    [this.begun, this.held] = [true, Buffer.alloc(0)];
    await unlessAborted(this.enqueue(rest), this.stopped.signal);
    this.whole = true;
  }

  /** Stops waiting for the reader. */
  stop(): void {
    this.stopped.abort(new ReaderLeft());
  }

  /** Closes the pipe. Unless the export is whole, which a dry run never is, the reader is told so. */
  close(): void {
    this.stop();
    try {
      this.stream ??= openToWrite(this.location);
    } catch {
      return;
    }
    const { stream } = this;
    if (!stream) return;
    if (!this.whole && !this.readerLeft && !('isTTY' in stream && stream.isTTY)) stream.write(UNFINISHED);
    if (stream === process.stdout || stream === process.stderr) return;
    this.drained = new Promise((resolve) => stream.write('', () => resolve(stream.destroy())));
  }

  /** After one write has failed, all do. */
  private enqueue(bytes: Buffer): Promise<void> {
    return (this.queue = this.queue.then(() =>
      this.write(bytes).catch((error: NodeJS.ErrnoException) => {
        this.readerLeft = error.code === 'EPIPE' || error.code === 'ECONNRESET';
        if (this.readerLeft || this.stopped.signal.aborted) throw new ReaderLeft();
        throw new JobError('AccessDenied', `${this.location} cannot be written: ${messageOf(error)}.`);
      }),
    ));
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

/** A full pipe must not happen to end with a whole line, so every cut is inside one. */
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
