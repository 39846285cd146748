const QUOTE = 0x22;
const LINE_FEED = 0x0a;
const CHUNK_BYTES = 1024 * 1024;

/**
 * Adds empty cells to CSV lines of our own, without decoding them. `wide` starts with the same column
 * as `narrow`, and has all of its others in the same order.
 */
export function* widenCsv(
  lines: Buffer,
  narrow: string[],
  wide: string[],
  delimiter = ',',
): Iterable<Buffer> {
  const places = new Map(wide.map((name, place) => [name, place]));
  const starts = [...narrow.map((name) => places.get(name)!), wide.length];
  // How many empty cells to add after each cell of a line.
  const gaps = narrow.map((_, cell) => starts[cell + 1]! - starts[cell]! - 1);
  const progress = { at: 0, cell: 0, quoted: false };
  while (progress.at < lines.length) {
    const chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, 2 * lines.length) + wide.length);
    const filled = fill(chunk, chunk.length - wide.length, lines, gaps, delimiter.charCodeAt(0), progress);
    yield chunk.subarray(0, filled);
  }
}

/** Goes on from `progress` until the chunk holds `enough` bytes or the lines end. Returns how many it holds. */
function fill(
  chunk: Buffer,
  enough: number,
  lines: Buffer,
  gaps: number[],
  delimiter: number,
  progress: { at: number; cell: number; quoted: boolean },
): number {
  let { at, cell, quoted } = progress;
  let filled = 0;
  for (const end = lines.length; at < end && filled < enough; at++) {
    const byte = lines[at]!;
    if (byte === QUOTE) quoted = !quoted;
    else if ((byte === delimiter || byte === LINE_FEED) && !quoted) {
      for (let gap = gaps[cell]!; gap > 0; gap--) chunk[filled++] = delimiter;
      cell = byte === delimiter ? cell + 1 : 0;
    }
    chunk[filled++] = byte;
  }
  Object.assign(progress, { at, cell, quoted });
  return filled;
}
