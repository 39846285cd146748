import { createHash } from 'node:crypto';
import { ofOneTable } from '../../lib/files/formats/json/tables';
import { rows } from '../../lib/read/file';
import { fileOptions } from '../../lib/read/file-options';

async function all(batches) {
  const found = [];
  for await (const batch of batches) found.push(batch);
  return found;
}

test('a table of another name is held only up to a limit, and is read once it is renamed', async () => {
  const rowTexts = [{ line: 1, text: 'x'.repeat(7_000_000) }];
  async function* thrice(table) {
    for (let count = 0; count < 3; count++) yield { table, rowTexts };
  }
  const read = (table) => all(ofOneTable(thrice(table), { location: 'model.json', warn() {} }, 'trees'));
  await expect(read('Forest')).rejects.toThrow(/more than 20000000 characters.*rename the table .* "trees"/);
  expect(await read('trees')).toHaveLength(3);
});

test('a job that was begun when backups were read goes on with the same files', async () => {
  const listed = ['a.json', 'a.json.bak'].map((name) => ({
    location: `s3://trees/${name}`,
    size: 2,
    version: '1',
  }));
  const fingerprint = createHash('sha256')
    .update(JSON.stringify(listed.map(Object.values)))
    .digest('hex');
  const slice = {
    host: { inProcess: true },
    request: { operation: 'import' },
    plan: { table: { name: 'trees', keys: [{ name: 'pk', type: 'S' }], indexes: [] } },
    pass: { total: 1 },
    index: 0,
    signal: new AbortController().signal,
    files: {
      list: async () => listed,
      async *read() {
        yield Buffer.from('{"pk":"ash"}\n');
      },
    },
  };
  const input = { location: 's3://trees/', files: 2, fingerprint };
  const pages = await all(rows(slice, input, fileOptions(slice)).pages(slice));
  expect(pages.flatMap(({ entries }) => entries.map(({ file }) => file))).toEqual(
    listed.map(({ location }) => location),
  );
});
