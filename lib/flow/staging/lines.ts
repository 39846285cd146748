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
    for (let end = piece === first ? skipped : 0; end < lines.length;) {
      const start = end;
      const limit = Math.min(lines.length, start + Math.ceil(slice.pageSize()));
      for (let chars = 0; end < limit && chars < MAX_PAGE_CHARS;) chars += lines[end++]!.length;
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

export function positionOf(piece: number, line: number): string {
  return `${piece}.${line}`;
}
