import { readFileSync } from 'node:fs';
import { parseRequest } from '../../lib/job/parse-request';
import { useWorld } from '../support/world';

const world = useWorld();
const items = [{ pk: { S: 'Łódź' } }, { pk: { S: 'Kraków' } }];
const list = () => world.file('list.json', Buffer.from('7:\xa3\xf3d\x9f\n', 'latin1'));
const reading = { encoding: 'windows-1250', delimiter: ':', decimal: ',', types: { rank: 'N' } };

test('a delete reads its key list with the options of an import', async () => {
  const table = await world.table({ items });
  await world.run({
    operation: 'delete',
    table,
    keys: list(),
    format: 'csv',
    columns: ['rank', 'pk'],
    ...reading,
  });
  await world.expectItems(table, [items[1]]);
});

test('an export has one format and columns for its list, and another for its output', async () => {
  const [table, file] = [await world.table({ items }), world.path('listed.out')];
  const ofList = { keys: list(), keysFormat: 'csv', keysColumns: ['rank', 'pk'], ...reading };
  await world.run({ operation: 'export', table, file, format: 'json', ...ofList });
  expect(readFileSync(file, 'utf8')).toBe('{"pk":"Łódź"}\n');
});

test.each([
  [{ operation: 'delete', where: 'n = 1', format: 'csv' }, 'format'],
  [{ operation: 'export', file: 'a.csv', delimiter: ';' }, 'delimiter'],
  [{ operation: 'export', file: 'a.csv', keysColumns: ['pk'] }, 'keysColumns'],
])('%j is refused without a key list', (request, name) => {
  expect(() => parseRequest({ table: 'orders', ...request })).toThrow(
    `"${name}" says how to read a key list`,
  );
});
