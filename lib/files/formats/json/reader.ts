/** Rows with nothing around them: JSON Lines, an array, or one value after another. */
import { jsonStart } from '../../text/json-start';
import { type Text, readLines } from '../../text/text';
import type { TextReader } from '../../text/text-reader';
import type { Origin } from '../contract/reading';
import { type Piece, itemReader, rowsOf } from './item';
import { scanned } from './scanner';

export const json: TextReader = {
  matches: () => true,
  read: (head, text, origin, options) => rowsOf(jsonPieces(head, text, origin), itemReader(origin, options)),
};

export function jsonPieces(head: string, text: Text, origin: Origin): AsyncIterable<Piece[]> {
  if (hasRowPerLine(head.trimStart())) return linePieces(text, origin);
  return scanned(text, origin, async function* (scanner) {
    yield* (await scanner.peek()) === '[' ? scanner.pieces() : scanner.onePiece();
  });
}

/** Lines are faster to cut, and a broken one spoils no other. */
function hasRowPerLine(head: string): boolean {
  if (/^\[|^\{[ \t]*[\r\n]/.test(head)) return false;
  const { value, end } = jsonStart(head);
  if (value === undefined || end === undefined) return true;
  if (/^[ \t]*\{/.test(head.slice(end))) return false;
  return !/[\r\n]\s*\S/.test(head.slice(0, end));
}

async function* linePieces(text: Text, origin: Origin): AsyncIterable<Piece[]> {
  let line = 0;
  for await (const lines of readLines(text, origin)) {
    yield lines.map((text) => ({ line: ++line, text: text.trim() })).filter(({ text }) => text !== '');
  }
}
