// Puts results into docs/reference/performance.md, between the comments that name their section.
import { readFileSync, writeFileSync } from 'node:fs';
import { format, resolveConfig } from 'prettier';

export const PAGE = 'docs/reference/performance.md';

function around(section) {
  const [open, close] = [`<!-- measured: ${section} -->`, '<!-- end -->'];
  const text = readFileSync(PAGE, 'utf8');
  const start = text.indexOf(open);
  const end = text.indexOf(close, start);
  if (start < 0 || end < 0) throw new Error(`${PAGE} lacks "${open}", or the "${close}" after it.`);
  return [text.slice(0, start + open.length), text.slice(end)];
}

/** Fails now, rather than after the measuring. */
export const checkSection = (section) => void around(section);

export async function rewrite(section, content) {
  const [before, after] = around(section);
  const options = { ...(await resolveConfig(PAGE)), filepath: PAGE };
  writeFileSync(PAGE, await format([before, content, after].join('\n\n'), options));
}
