/** The start of a CSV file, from which its delimiter, header and decimal mark are found. */
import { HEAD_LENGTH, peek } from '../../storage/peek';
import { MAX_ROW_CHARS, type Text, rowTooLong } from '../../text/text';
import type { Origin } from '../contract/reading';

export const MAX_TITLE_ROWS = 20;
/** A title, the header, and a few rows below it. */
export const HEAD_ROWS = MAX_TITLE_ROWS + 5;

/**
 * The whole lines of the first 64 KB, or of more where rows are long. Half a line would mislead: `1,2`
 * may be the start of `1,234`. It does not depend on how the text arrives, so every worker sees the same.
 */
export async function csvHead(text: Text, origin: Origin): Promise<[head: string, whole: Text]> {
  for (let length = HEAD_LENGTH; ; length *= 2) {
    const [chunks, whole] = await peek(text, length + 1);
    const start = chunks.join('');
    if (start.length <= length) return [start, whole];
    const head = wholeLines(start.slice(0, length));
    if (hasEnoughRows(head)) return [head, whole];
    if (length > MAX_ROW_CHARS) {
      if (head !== '') return [head, whole];
      await whole[Symbol.asyncIterator]().return?.();
      throw rowTooLong(origin, 1);
    }
    text = whole;
  }
}

/** Each line of a head, with its line end. */
export function* linesOf(head: string): Iterable<string> {
  for (const [line] of head.matchAll(/[^\r\n]*(?:\r\n|\n|\r)|[^]+/g)) yield line;
}

function wholeLines(text: string): string {
  return text.slice(0, Math.max(text.lastIndexOf('\n'), text.lastIndexOf('\r')) + 1);
}

/** The delimiter is not known yet, so a row is taken to end where the quotes so far are paired. */
function hasEnoughRows(head: string): boolean {
  let rows = 0;
  let quotes = 0;
  for (const line of linesOf(head)) {
    quotes += line.split('"').length - 1;
    if (quotes % 2 === 0 && line.trim() !== '') rows++;
    if (rows === HEAD_ROWS) return true;
  }
  return false;
}
