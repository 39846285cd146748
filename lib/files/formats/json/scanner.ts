import type { JobError } from '../../../job/errors';
import { MAX_ROW_CHARS, type Text, countLines, rowTooLong } from '../../text/text';
import { type Origin, invalidFile } from '../contract/reading';
import type { RowText } from './item';

/** Calls `read` at each of a file's outermost values, which it must take from the scanner. */
export async function* scanValues<Found>(
  text: Text,
  origin: Origin,
  read: (scanner: JsonScanner) => AsyncIterable<Found>,
): AsyncIterable<Found> {
  const scanner = new JsonScanner(text, origin);
  try {
    while (await scanner.peek()) yield* read(scanner);
  } finally {
    await scanner.close();
  }
}

/** Cuts a JSON document of any size into its values, holding only one of them at a time. */
export class JsonScanner {
  line = 1;
  private buffer = '';
  private readonly chunks: AsyncIterator<string>;

  constructor(
    text: Text,
    private readonly origin: Origin,
  ) {
    this.chunks = text[Symbol.asyncIterator]();
  }

  /** The next character that is not white space, or nothing at the end. */
  async peek(): Promise<string | undefined> {
    for (;;) {
      const start = this.buffer.search(/\S/);
      this.take(start < 0 ? this.buffer.length : start);
      if (start >= 0) return this.buffer[0];
      if (!(await this.fill())) return undefined;
    }
  }

  /** Takes the next character if it is this one, and says whether it was. */
  async accept(character: string): Promise<boolean> {
    if ((await this.peek()) !== character) return false;
    this.take(1);
    return true;
  }

  async expect(character: string): Promise<void> {
    if (!(await this.accept(character))) throw this.broken(`expected ${character}`);
  }

  /** The text of the next value. Its brackets and quotes balance; nothing else is checked. */
  async value(): Promise<string> {
    await this.peek();
    let depth = 0;
    let quoted = false;
    for (let at = 0; ; at++) {
      while (at >= this.buffer.length) {
        if (at > MAX_ROW_CHARS) throw rowTooLong(this.origin, this.line);
        if (!(await this.fill())) throw this.broken('the file ends in the middle of a value');
      }
      const character = this.buffer[at];
      if (quoted) {
        if (character === '\\') at++;
        else if (character === '"') {
          quoted = false;
          if (depth === 0) return this.take(at + 1);
        }
      } else if (character === '"') quoted = true;
      else if (character === '{' || character === '[') depth++;
      else if (character === '}' || character === ']' || character === ',') {
        if (depth === 0 && at === 0) throw this.broken('expected a value');
        if (depth === 0) return this.take(at);
        if (character !== ',') depth--;
        if (depth === 0) return this.take(at + 1);
      }
    }
  }

  async string(): Promise<string> {
    const text = (await this.peek()) === '"' ? await this.value() : '';
    try {
      return JSON.parse(text) as string;
    } catch {
      throw this.broken('expected a name in double quotes');
    }
  }

  /** Calls `read` at each element of an array, which it must take. */
  async *elements<Found>(read: () => AsyncIterable<Found>): AsyncIterable<Found> {
    await this.expect('[');
    if (await this.accept(']')) return;
    do yield* read();
    while (await this.hasMore(']'));
    await this.expect(']');
  }

  /** Each element of the array that comes next, as a row. */
  rowTexts(): AsyncIterable<RowText[]> {
    return this.elements(() => this.oneRowText());
  }

  /** The next value, as a row. */
  async *oneRowText(): AsyncIterable<RowText[]> {
    await this.peek();
    yield [{ line: this.line, text: (await this.value()).trimEnd() }];
  }

  /** Stops after each name of an object. The caller must take its value. */
  async *fields(): AsyncIterable<string> {
    await this.expect('{');
    if (await this.accept('}')) return;
    do {
      const name = await this.string();
      await this.expect(':');
      yield name;
    } while (await this.hasMore('}'));
    await this.expect('}');
  }

  broken(problem: string): JobError {
    return invalidFile(this.origin, `the JSON is broken: ${problem}`, this.line);
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }

  private async hasMore(closer: string): Promise<boolean> {
    if (!(await this.accept(','))) return false;
    if ((await this.peek()) === closer) throw this.broken('it has a comma with nothing after it; remove it');
    return true;
  }

  private take(length: number): string {
    const taken = this.buffer.slice(0, length);
    this.buffer = this.buffer.slice(length);
    this.line += countLines(taken);
    return taken;
  }

  private async fill(): Promise<boolean> {
    const next = await this.chunks.next();
    if (!next.done) this.buffer += next.value;
    return !next.done;
  }
}
