import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { uniqueName, useWorld } from '../../support/world';

const world = useWorld();
const ROWS = 'pk,state\nash,new\n';
const ITEM = { pk: { S: 'ash' }, state: { S: 'new' } };

function folderOf(files) {
  const folder = world.path(`${uniqueName('folder')}/`);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(folder + name), { recursive: true });
    writeFileSync(folder + name, content);
  }
  return folder;
}

async function expectLoads(file, leftOut) {
  const table = await world.table();
  const { warnings = [] } = await world.run({ operation: 'import', table, file });
  await world.expectItems(table, [ITEM]);
  const notes = warnings.filter((warning) => warning.includes(file));
  expect(notes).toEqual(leftOut ? [expect.stringContaining(`Left out of ${file}: ${leftOut}. `)] : []);
}

test.each([
  [{ 'schema.json': '{"title":"Tree"}' }],
  [{ 'a/schema.json': '{}', 'b/schema.json': '{}' }],
  [{ 'trees.csv.bak': 'pk,state\nash,old\n' }],
  [{ 'trees.csv~': 'pk,state\nash,old\n' }],
  [{ LICENSE: 'MIT', 'README.md': '# Trees' }],
  [{ '.hidden.csv': 'pk\nelm\n' }],
  [{ _SUCCESS: '', manifest: '{"name":"DynamoDB-export"}' }],
])('%j is left out of a folder, with a note', (others) =>
  expectLoads(folderOf({ 'trees.csv': ROWS, ...others }), Object.keys(others).join(', ')),
);

test('a linked folder is left out with a note, and is read when it is named', async () => {
  const folder = folderOf({ 'inner/trees.csv': ROWS });
  symlinkSync(folderOf({ 'more.csv': ROWS }), `${folder}inner/link`);
  await expectLoads(folder, 'inner/link');
  await expectLoads(`${folder}inner/link`);
});

test('a folder of which all is left out is refused, and its file can be named', async () => {
  const folder = folderOf({ 'trees.csv.old': ROWS });
  const table = await world.table({ items: [ITEM] });
  await world.expectRefusal(
    { operation: 'delete', table, keys: folder },
    'InvalidFile',
    /trees.csv.old.*name it/,
  );
  await world.run({ operation: 'delete', table, keys: `${folder}trees.csv.old` });
  await world.expectItems(table, []);
  await expectLoads(`${folder}trees.csv.old`);
});

test("a cursor in a dump's page is no cause for a warning when another page follows", () =>
  expectLoads(
    folderOf({
      'schema.json': '{"Table":{}}',
      'data/1.json': JSON.stringify({ Items: [ITEM], LastEvaluatedKey: { pk: ITEM.pk } }),
      'data/2.json': '{"Items":[]}',
    }),
  ));
