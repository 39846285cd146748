/** Finds the items in the JSON of a page, without decoding them. This is the hot path of a plain copy. */

const QUOTE = '"'.charCodeAt(0);
const BACKSLASH = '\\'.charCodeAt(0);
const OPEN = '{'.charCodeAt(0);
const CLOSE = '}'.charCodeAt(0);

export interface ItemText {
  json: string;
  /** The JSON of its attributes that were asked for. One whose name is escaped in another way is missed. */
  wanted: string;
  /** The length of its names and values. */
  size: number;
}

/** `names` are the attributes to pick out of each item. `rest` is the JSON of the page without its items. */
export function splitPage(text: string, names: string[]): { items: ItemText[]; rest: string } {
  const quoted = names.map((name) => JSON.stringify(name));
  const items: ItemText[] = [];
  // How many objects are open: 1 is the page, 2 an item, and 3 a value.
  let depth = 0;
  let inItems = false;
  // Where the first item starts, and where the last one so far ends.
  let firstAt = 0;
  let endAt = 0;
  // Of the current item: where it starts, where its current attribute starts, and what is known so far.
  let itemAt = 0;
  let nameAt = 0;
  let wanted = '';
  let size = 0;
  for (let at = 0; at < text.length; at++) {
    const char = text.charCodeAt(at);
    if (char === QUOTE) {
      if (depth === 1) inItems = text.startsWith('"Items"', at);
      else if (depth === 2) nameAt = at;
      const end = closingQuote(text, at);
      size += end - at - 1;
      at = end;
    } else if (char === OPEN) {
      depth++;
      if (depth !== 2) continue;
      itemAt = at;
      wanted = '';
      size = 0;
    } else if (char === CLOSE) {
      depth--;
      if (!inItems) continue;
      if (depth === 2 && startsWithAny(text, quoted, nameAt))
        wanted += (wanted && ',') + text.slice(nameAt, at + 1);
      if (depth !== 1) continue;
      firstAt ||= itemAt;
      endAt = at + 1;
      items.push({ json: text.slice(itemAt, endAt), wanted: `{${wanted}}`, size });
    }
  }
  return { items, rest: text.slice(0, firstAt) + text.slice(endAt) };
}

function startsWithAny(text: string, words: string[], at: number): boolean {
  for (const word of words) if (text.startsWith(word, at)) return true;
  return false;
}

function closingQuote(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let before = at - 1;
    while (text.charCodeAt(before) === BACKSLASH) before--;
    if ((at - before) % 2 === 1) return at;
  }
  throw new SyntaxError('the reply ends in the middle of a string');
}
