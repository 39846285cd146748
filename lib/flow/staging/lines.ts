import type { Slice } from '../context';
import type { Page } from '../pass';

const MAX_PAGE_CHARS = 512 * 1024;

/** Loads one stretch of a source's lines. */
export type Piece = () => Promise<string[]>;

export type LinePage<Entry> = Omit<Page<Entry>, 'entries'> & { entries: Entry[] };

/** Pages through lists of lines, loading one list at a time. An entry's id is its position. */
export async function* linePages<Entry>(
  slice: Pick<Slice, 'cursor' | 'pageSize'>,
  pieces: Piece[],
  parse: (line: string) => Entry,
): AsyncIterable<LinePage<Entry>> {
  const [first, skipped] = JSON.parse(slice.cursor ?? '[0,0]') as [number, number];
  for (let piece = first; piece < pieces.length; piece++) {
    const lines = await pieces[piece]!();
    let end = piece === first ? skipped : 0;
    while (end < lines.length) {
      const start = end;
      end = endOfPage(lines, start, slice.pageSize());
      yield {
        entries: lines.slice(start, end).map((line) => parse(line)),
        scanned: end - start,
        cursor: JSON.stringify([piece, end]),
        idOf: (index) => positionOf(piece, start + index),
      };
    }
  }
  yield { entries: [], scanned: 0 };
}

function endOfPage(lines: string[], start: number, pageSize: number): number {
  const limit = Math.min(lines.length, start + Math.ceil(pageSize));
  let end = start;
  for (let chars = 0; end < limit && chars < MAX_PAGE_CHARS; end++) chars += lines[end]!.length;
  return end;
}

export function positionOf(piece: number, line: number): string {
  return `${piece}.${line}`;
}
