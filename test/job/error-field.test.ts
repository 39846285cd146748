import { numbered, useWorld } from '../support/world';

const world = useWorld();

test.each([
  ['marker', () => ({ operation: 'update', update: 'ADD n 1' })],
  ['marker', () => ({ operation: 'update', update: 'ADD n 1', marker: 'pk' })],
  ['index', () => ({ operation: 'count', index: 'nothing' })],
  ['table', () => ({ operation: 'count', table: 'nothing' })],
  ['target', () => ({ operation: 'copy', target: 'nothing' })],
  ['file', () => ({ operation: 'export', file: world.file('taken.json', '{}') })],
  ['wher', () => ({ operation: 'count', wher: 'n = 1' })],
])('a refusal names the field "%s" as the one at fault', async (field, fields) => {
  const table = await world.table({ items: numbered(3) });
  await expect(world.start({ table, ...fields() })).rejects.toMatchObject({ field, remedy: 'fix-request' });
});
