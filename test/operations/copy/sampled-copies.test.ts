import { readFileSync } from 'node:fs';
import { chooseLayout } from '../../../lib/engine/layout';
import { awsError } from '../../support/proxy';
import { comparable, numbered, useWorld } from '../../support/world';

const world = useWorld();
const keys = { pk: 'S', n: 'N' };
/** 200 partition keys, with three items each. */
const ITEMS = numbered(600, (n) => ({ pk: { S: `user#${n % 200}` } }));
const sample = 0.25;
let table;
beforeAll(async () => void (table = await world.table({ keys, items: ITEMS })));

test('a copy reads and takes a share of the partition keys, each whole, and is verified and undone', async () => {
  const target = await world.table({ keys });
  const options = { sample, segments: 1, verify: true, undoable: true };
  const { id, counts, result, warnings } = await world.run({ operation: 'copy', table, target, ...options });

  const copied = await world.items(target);
  const taken = new Set(copied.map(({ pk }) => pk.S));
  expect(Math.abs(taken.size - 50)).toBeLessThan(20);
  expect(comparable(copied)).toEqual(comparable(ITEMS.filter(({ pk }) => taken.has(pk.S))));
  expect(counts).toMatchObject({ scanned: copied.length, written: copied.length });
  expect(result).toMatchObject({
    sample,
    note: expect.stringMatching(/a sample.* 25%/),
    compared: copied.length,
  });
  expect(result.estimated).toBeUndefined();
  expect(String(warnings)).not.toMatch(/sample/);

  await world.run({ operation: 'undo', job: id });
  await world.expectItems(target, []);
});

test('a resumed copy takes the same keys as an export, whose manifest says that it is a sample', async () => {
  const [target, file] = [await world.table({ keys }), world.path('sample/')];
  let writes = 0;
  world.proxy.intercept = ({ action }) =>
    action === 'BatchWriteItem' && ++writes > 5 ? awsError('AccessDeniedException') : undefined;
  const failed = await world.attempt({ operation: 'copy', table, target, sample });
  expect(failed.status).toBe('failed');
  world.proxy.intercept = undefined;
  const { counts } = await world.resume(failed);

  await world.run({ operation: 'export', table, file, sample });
  const summary = JSON.parse(readFileSync(`${file}manifest-summary.json`, 'utf8'));
  expect(summary).toMatchObject({ sample, itemCount: counts.written });
  const imported = await world.table({ keys });
  await world.run({ operation: 'import', table: imported, file });
  await world.expectItems(target, await world.items(imported));
});

test('rejects are not scaled up', async () => {
  const source = await world.table({ items: numbered(20) });
  const target = await world.table({ indexes: { byN: { n: 'S' } } });
  const { counts } = await world.run({
    operation: 'copy',
    table: source,
    target,
    sample: 0.5,
    maxRejected: 19,
  });
  expect(counts.rejected).toBeGreaterThan(0);
  const exact = { sample: 0.5, maxRejected: counts.rejected };
  await world.run({ operation: 'copy', table: source, target, ...exact });
});

test('a sample of one partition key, which must be all or nothing, says so', async () => {
  const single = await world.table({ items: numbered(1) });
  const file = world.path('single.jsonl');
  const { counts, warnings } = await world.run({ operation: 'export', table: single, file, sample });
  expect(warnings.join()).toMatch(counts.written ? /holds every item/ : /sample is empty/);
});

test.each([0.0001, 0.003, 0.1, 0.5, 0.999])('a share of %d is kept to, whatever "segments" says', (share) => {
  const plan = { table: { warm: {}, capacity: {} }, size: { items: 100, bytesPerItem: 100, exact: true } };
  for (const asked of [undefined, 1, 3, 4096]) {
    const request = { operation: 'copy', sample: share, segments: asked };
    const { total, segments } = chooseLayout(request, plan, { inProcess: true });
    expect(segments).toBeLessThan(total);
    expect(Math.abs(segments / total / share - 1)).toBeLessThan(0.07);
  }
});

test.each([
  [{ where: "pk = 'user#1'" }, /names a single one/],
  [{ index: 'any' }, /Leave "index" out/],
  [{ sample: 0.00001 }, /at least 0.0001/],
])('a real sample with %j is refused', async (fields, message) => {
  const request = { operation: 'export', table, file: world.path('refused.jsonl'), sample, ...fields };
  await world.expectRefusal(request, 'InvalidRequest', message);
});
