/** Rows with nothing around them: JSON Lines, an array, or one value after another. */
import { jsonStart } from '../../text/json-start';
import { type Text, readLines } from '../../text/text';
import type { TextReader } from '../../text/text-reader';
import type { Origin } from '../contract/reading';
import { type RowText, itemReader, rowsOf } from './item';
import { scanValues } from './scanner';

export const json: TextReader = {
  matches: () => true,
  read: (head, text, origin, options) =>
    rowsOf(jsonRowTexts(head, text, origin), itemReader(origin, options)),
};

export function jsonRowTexts(head: string, text: Text, origin: Origin): AsyncIterable<RowText[]> {
  if (hasRowPerLine(head.trimStart())) return rowTextsByLine(text, origin);
  return scanValues(text, origin, async function* (scanner) {
    yield* (await scanner.peek()) === '[' ? scanner.rowTexts() : scanner.oneRowText();
  });
}

/** Whether the file can be split at its line breaks. That is faster than scanning it, and a broken line then spoils no other. */
function hasRowPerLine(head: string): boolean {
  if (/^\[|^\{[ \t]*[\r\n]/.test(head)) return false;
  const { value, end } = jsonStart(head);
  if (value === undefined || end === undefined) return true;
  if (/^[ \t]*\{/.test(head.slice(end))) return false;
  return !/[\r\n]\s*\S/.test(head.slice(0, end));
}

async function* rowTextsByLine(text: Text, origin: Origin): AsyncIterable<RowText[]> {
  let line = 0;
  for await (const lines of readLines(text, origin)) {
    yield lines.map((text) => ({ line: ++line, text: text.trim() })).filter(({ text }) => text !== '');
  }
}
