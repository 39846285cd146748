import { route } from '../../lib/api/routes';
import { systemClock } from '../../lib/aws/retry/clock';
import { WORKING } from '../../lib/aws/retry/retry';
import { guardOf } from '../../lib/service/allow-list';
import { comparable, numbered, uniqueName, useWorld } from '../support/world';

const world = useWorld();
const items = numbered(60, (n) => ({ kind: { S: n % 3 ? 'plain' : 'rare' }, note: { S: `note ${n % 2}` } }));
const actions = () => world.proxy.calls.map(({ action }) => action);
let table;

beforeAll(async () => {
  table = await world.table({ items, indexes: { byKind: { kind: 'S', n: 'N' } } });
});

async function pages(request, engine = world.engine) {
  const all = [await engine.jobs.find(request)];
  while (!all.at(-1).complete) all.push(await engine.jobs.find({ ...request, next: all.at(-1).next }));
  return all;
}

describe('find', () => {
  test.each([
    [{}, () => true],
    [{ where: "kind = 'rare'" }, (n) => n % 3 === 0],
    [{ where: "kind = 'plain' AND note = 'note 1'", index: 'byKind' }, (n) => n % 3 && n % 2],
    [{ where: 'n >= 30', index: 'byKind' }, (n) => n >= 30],
  ])('gives each match of %j once, over pages within the limit', async (selection, wanted) => {
    const found = await pages({ table, limit: 7, ...selection });
    expect(found[0].items).toHaveLength(7);
    expect(comparable(found.flatMap((page) => page.items))).toEqual(
      comparable(items.filter((_, n) => wanted(n))),
    );
    expect((await world.engine.jobs.list({ limit: 1 })).jobs).toEqual([]);
  });

  test('reads little for a small limit, and queries for a key', async () => {
    expect(await world.engine.jobs.find({ table, limit: 2 })).toMatchObject({ scanned: 3, complete: false });
    world.proxy.calls.length = 0;
    const found = await world.engine.jobs.find({ table, where: "pk = 'item#4'", limit: 1 });
    expect(found).toMatchObject({ items: [items[4]], complete: true });
    expect(actions()).not.toContain('Scan');
  });

  test('stops short when its time is up or its answer is large, and says so', async () => {
    let ahead = 0;
    const clock = { ...systemClock, now: () => Date.now() + ahead, sleep: async () => void (ahead += 6000) };
    const slow = await pages({ table, limit: 100 }, world.newEngine({ retry: { ...WORKING, clock } }));
    expect(slow.map((page) => page.items.length)).toEqual([25, 25, 10]);

    const large = await world.table({ items: numbered(3, () => ({ text: { S: '\x01'.repeat(150_000) } })) });
    expect((await pages({ table: large })).map((page) => page.items.length)).toEqual([2, 1]);
  });

  test("refuses a job's mistakes, another search's position, and local fields over HTTP", async () => {
    const { jobs } = world.engine;
    await expect(jobs.find({ table, where: 'kind = rare' })).rejects.toMatchObject({
      code: 'InvalidExpression',
    });
    const { next } = await jobs.find({ table, limit: 1 });
    await expect(jobs.find({ table, index: 'byKind', next })).rejects.toThrow(/"next" must be/);
    const body = JSON.stringify({ table: { name: table, endpoint: world.proxy.url } });
    expect((await route(jobs, { method: 'POST', path: '/find', body })).body).toMatch(/only in the CLI/);
  });
});

test('both keep to the allow-list, which needs no listing unless it has a pattern', async () => {
  const prefix = uniqueName();
  for (const end of ['a', 'b', 'jobs']) await world.table({ name: `${prefix}-${end}` });
  const jobsWith = (tables, readOnlyTables = []) => {
    const jobTableArn = `arn:aws:dynamodb:us-east-1:000000000000:table/${prefix}-jobs`;
    return world.newEngine({ guard: guardOf({ tables, readOnlyTables, roles: [], jobTableArn }) }).jobs;
  };
  expect((await jobsWith([table, 'absent']).tables()).tables).toMatchObject([
    { name: table, keys: [{ name: 'pk' }], indexes: [{ name: 'byKind' }] },
  ]);
  expect(actions()).not.toContain('ListTables');

  const jobs = jobsWith([`${prefix}-*`], [`${prefix}-b`]);
  expect((await jobs.tables()).tables.map(({ name, readOnly }) => [name, readOnly])).toEqual([
    [`${prefix}-a`, undefined],
    [`${prefix}-b`, true],
  ]);
  for (const name of [table, 'absent', `${prefix}-jobs`])
    await expect(jobs.find({ table: name })).rejects.toMatchObject({ code: 'NotAllowed' });
});
