import { oneLine } from '../../words/values';

const GAP = '  ';
const NARROWEST = 8;
const WIDE =
  /\p{Emoji_Presentation}|\ufe0f|[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff00-\uff60\uffe0-\uffe6\u{20000}-\u{3fffd}]/u;

export interface TableOptions {
  /** The terminal's columns. Without it nothing is cut. */
  width?: number;
  /** Columns, by index, that are aligned to the right. */
  right?: number[];
  /** Columns, by index, that are never cut. */
  keep?: number[];
  /** Adds colour to a cell once it is laid out. */
  paint?: (cell: string, row: number, column: number) => string;
}

/**
 * How many columns of a terminal the text takes. `string-width` 4, its last CommonJS release, miscounts
 * recent emoji and the combining marks of Thai, Hebrew and Arabic.
 */
export function widthOf(text: string): number {
  return /^[ -~]*$/.test(text) ? text.length : glyphs(text).reduce((sum, one) => sum + glyphWidth(one), 0);
}

export function truncate(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  let kept = '';
  let used = 1;
  for (const glyph of glyphs(text)) {
    used += glyphWidth(glyph);
    if (used > width) break;
    kept += glyph;
  }
  return `${kept}…`;
}

/** Lays out rows, the header first. The widest columns are cut first; those that still do not fit give way to "…". */
export function textTable(rows: string[][], options: TableOptions = {}): string {
  const { width = Infinity, right = [], keep = [], paint = (cell) => cell } = options;
  const cells = rows.map((row) => row.map(oneLine));
  const natural = (cells[0] ?? []).map((_, column) =>
    cells.reduce((most, row) => Math.max(most, widthOf(row[column] ?? '')), 0),
  );
  const capped = (cap: number, count: number): number[] =>
    natural.slice(0, count).map((one, column) => (keep.includes(column) ? one : Math.min(one, cap)));
  const fits = (widths: number[]): boolean =>
    widths.reduce((sum, one) => sum + one + GAP.length, widths.length < natural.length ? 1 : -GAP.length) <=
    width;

  let count = natural.length;
  while (count > 1 && !fits(capped(NARROWEST, count))) count--;
  let cap = Math.min(width, Math.max(0, ...natural));
  while (cap > NARROWEST && !fits(capped(cap, count))) cap--;
  const widths = capped(cap, count);

  return cells
    .map((row, index) => {
      const laid = widths.map((room, column) => {
        const text = truncate(row[column] ?? '', room);
        const padding = ' '.repeat(Math.max(0, room - widthOf(text)));
        const painted = paint(text, index, column);
        return right.includes(column) ? padding + painted : painted + padding;
      });
      return [...laid, ...(count < natural.length ? ['…'] : [])].join(GAP).trimEnd();
    })
    .join('\n');
}

function glyphs(text: string): string[] {
  return Array.from(new Intl.Segmenter().segment(text), ({ segment }) => segment);
}

function glyphWidth(glyph: string): number {
  return WIDE.test(glyph) ? 2 : /^[\p{M}\p{Cf}]+$/u.test(glyph) ? 0 : 1;
}
