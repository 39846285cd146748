import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const isPage = (name) => name.endsWith('.md');
const PAGES = [
  ...readdirSync('.').filter(isPage),
  ...readdirSync('docs', { recursive: true, encoding: 'utf8' })
    .filter(isPage)
    .map((name) => join('docs', name)),
];
const PATH_IN_REPOSITORY = /`((?:bench|bin|docs|examples|lambdas|lib|page|scripts|test)\/[\w./-]*)`/g;
/** The example of a new operation, in docs/architecture.md. */
const IMAGINED_PATH = 'lib/operations/touch.ts';

/** A page without its blocks of code, where `#` starts no heading. */
const prose = (page) => readFileSync(page, 'utf8').replace(/^ *```[^]*?^ *```/gm, '');
const captured = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);

/** The anchors that GitHub makes of a page's headings. */
function anchorsOf(page) {
  return captured(prose(page), /^#+ (.+)/gm).map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function resolves(page, link) {
  const [path, anchor] = link.split('#');
  const target = path ? join(dirname(page), path) : page;
  return existsSync(target) && (!anchor || anchorsOf(target).includes(anchor));
}

describe.each(PAGES)('%s', (page) => {
  test('links only to files and headings that exist', () => {
    const links = captured(prose(page), /\]\((?!https?:)([^)]+)\)/g);
    expect(links.filter((link) => !resolves(page, link))).toEqual([]);
  });

  test('names only paths that exist', () => {
    const paths = captured(prose(page), PATH_IN_REPOSITORY);
    expect(paths.filter((path) => path !== IMAGINED_PATH && !existsSync(path))).toEqual([]);
  });
});
