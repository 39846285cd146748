import { readText } from '../../lib/files/text/text';

async function textOf(...chunks) {
  async function* bytes() {
    for (const chunk of chunks) yield Buffer.from(chunk);
  }
  let text = '';
  for await (const part of readText(bytes(), { location: 'in.csv', warn() {} })) text += part;
  return text;
}

test.each([
  ['starts a chunk', ['id\na', '\uFEFFb\n']],
  ['ends a chunk', ['id\na\uFEFF', 'b\n']],
])('U+FEFF within a file is kept where it %s', async (_, chunks) => {
  expect(await textOf(...chunks)).toBe('id\na\uFEFFb\n');
});

test('the byte-order mark at the start of a file is not part of its text', async () => {
  expect(await textOf('\uFEFFid\n', 'a\n')).toBe('id\na\n');
});
