/** How much of a file's start is looked at, to tell what the file is. */
export const HEAD_LENGTH = 64 * 1024;

/** Looks at the start of a stream without using it up: `whole` has the head too. */
export async function peek<Chunk extends Buffer | string>(
  stream: AsyncIterable<Chunk>,
  atLeast = HEAD_LENGTH,
): Promise<[head: Chunk[], whole: AsyncIterable<Chunk>]> {
  const iterator = stream[Symbol.asyncIterator]();
  const head: Chunk[] = [];
  for (let length = 0; length < atLeast;) {
    const next = await iterator.next();
    if (next.done) break;
    head.push(next.value);
    length += next.value.length;
  }
  async function* whole(): AsyncIterable<Chunk> {
    try {
      yield* head;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return [head, whole()];
}
