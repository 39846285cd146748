import { percent } from './report.mjs';

const [LABELS, BARS, ROW] = [250, 210, 28];

/** Two bars for each contender: its share of the table's limit, and the share of its writes that were throttled. */
export function chart(results) {
  const text = (x, y, content, more = '') => `<text x="${x}" y="${y}" ${more}>${content}</text>`;
  const bar = (x, y, share, colour) =>
    `<rect x="${x}" y="${y - 13}" width="${Math.max(1, share * BARS).toFixed(1)}" height="17" fill="${colour}"/>${text((x + share * BARS + 6).toFixed(1), y, percent(share))}`;
  const second = LABELS + BARS + 70;
  const rows = results.map(({ name, share, throttled, left }, index) => {
    const y = 56 + ROW * index;
    return (
      text(
        LABELS - 10,
        y,
        name,
        `text-anchor="end"${name.startsWith('dynabulk') ? ' font-weight="bold"' : ''}`,
      ) +
      (left ? text(LABELS, y, `fails, ${percent(left)} of items left`) : bar(LABELS, y, share, '#2563eb')) +
      bar(second, y, throttled, '#c2410c')
    );
  });
  const headings =
    text(LABELS, 24, "Share of the table's limit", 'font-weight="bold"') +
    text(second, 24, 'Writes throttled', 'font-weight="bold"');
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${second + BARS + 60}" height="${50 + ROW * results.length}" font-family="sans-serif" font-size="13">\n<rect width="100%" height="100%" fill="white"/>\n${[headings, ...rows].join('\n')}\n</svg>\n`;
}
