import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { relative } from 'node:path';
import { adder, bucketOf, keyHash } from '../../lib/compare/sums';
import { itemSize } from '../../lib/items/item';

jest.mock('../../lib/compare/key-set', () => ({
  ...jest.requireActual('../../lib/compare/key-set'),
  KEYS_PER_SHARE: 100,
}));
// An import would be hoisted above the mock.
const { refuseLocalFields } = jest.requireActual('../../lib/service/allow-list');
const { comparable, numbered, useWorld } = jest.requireActual('../support/world');

const world = useWorld();
const ITEMS = numbered(1500, () => ({ text: { S: 'x'.repeat(200) } }));
const NONE = { missing: 0, changed: 0, extra: 0 };

const tablesOf = async (source, other) => ({
  table: await world.table({ items: source }),
  target: await world.table({ items: other }),
});
const keysLookedUp = () =>
  world.proxy.callsOf('BatchGetItem').flatMap(({ input }) => Object.values(input.RequestItems)[0].Keys);
const scansOf = (table) =>
  world.proxy.callsOf('Scan').filter(({ input }) => input.TableName === table && input.Select !== 'COUNT');
const linesOf = (file) => readFileSync(file, 'utf8').split('\n').slice(0, -1).map(JSON.parse);

describe('equal tables', () => {
  // With strong consistency, which is how a job reads.
  const units = (2 * ITEMS.reduce((sum, item) => sum + itemSize(item), 0)) / 4096;
  let tables;
  beforeAll(async () => (tables = await tablesOf(ITEMS, ITEMS)));

  test.each([
    [{ operation: 'diff' }, NONE],
    [{ operation: 'diff', where: 'n < 700' }, NONE],
    [{ operation: 'diff', transform: [{ set: { pk: 'item#{n}' } }] }, NONE],
    [
      { operation: 'copy', verify: true },
      { verified: true, compared: 1500 },
    ],
    [
      { operation: 'copy', verify: true, ifExists: 'skip' },
      { verified: true, compared: 1500 },
    ],
  ])('cost at most three scans of both, and no look-up: %j', async (fields, result) => {
    const job = await world.run({ ...tables, ...fields });
    expect(job).toMatchObject({ result, counts: { scanned: 1500 } });
    expect(job.capacity.readUnits).toBeLessThanOrEqual(3 * units);
    expect(keysLookedUp()).toEqual([]);
  });
});

describe('diff', () => {
  test('looks up only the items near a difference', async () => {
    const tables = await tablesOf(ITEMS, ITEMS.with(7, { pk: ITEMS[7].pk }));
    const { result, counts } = await world.run({ operation: 'diff', ...tables });
    expect([result, counts]).toMatchObject([
      { ...NONE, changed: 1 },
      { scanned: 1500, matched: 1500 },
    ]);
    expect(keysLookedUp().length).toBeLessThan(20);
  });

  test('is blind to the order of attributes and of set members, and to the spelling of numbers', async () => {
    const [x, y] = [Buffer.from('x'), Buffer.from('y')];
    const one = { a: { SS: ['x', 'y'] }, b: { NS: ['1', '20'] }, c: { BS: [x, y] }, d: { N: '1' } };
    const other = { d: { N: '1.0' }, c: { BS: [y, x] }, b: { NS: ['2e1', '1.0'] }, a: { SS: ['y', 'x'] } };
    const sumsOf = (item) => {
      const output = {};
      const { add, store } = adder({ plan: { target: { keys: [{ name: 'd' }] } }, output });
      add([{ ...item, nested: { L: [{ M: item }] } }]);
      store();
      return output.sums;
    };
    expect(sumsOf(other)).toBe(sumsOf(one));
    expect(sumsOf({ ...one, a: { SS: ['x'] } })).not.toBe(sumsOf(one));
  });

  test('finds values that two items of one bucket have swapped', async () => {
    const plan = { target: { keys: [{ name: 'pk' }] } };
    const buckets = ITEMS.map((item) => bucketOf(keyHash(plan, item)));
    const [a, b] = ITEMS.filter((_, n) => buckets[n] === buckets[0]);
    const swapped = [
      { ...a, pk: b.pk },
      { ...b, pk: a.pk },
    ];
    const { result } = await world.run({ operation: 'diff', ...(await tablesOf([a, b], swapped)) });
    expect(result).toMatchObject({ ...NONE, changed: 2 });
  });

  test('counts each of two items that get one key, even if they are the same', async () => {
    const transform = [{ set: { pk: 'same' } }, { remove: ['n'] }];
    const diff = async (other) =>
      (await world.run({ operation: 'diff', ...(await tablesOf(numbered(2), other)), transform })).result;
    expect(await diff([])).toMatchObject({ ...NONE, missing: 2 });
    expect(await diff([{ pk: { S: 'same' } }])).toMatchObject(NONE);
  });

  test('finds and reports each extra item once, though the keys take several shares', async () => {
    const other = numbered(700, (n) => ({ pk: { S: `new#${n}` } })).slice(3);
    const report = world.path('shares.jsonl');
    const transform = [{ set: { pk: 'new#{n}' } }];
    const tables = await tablesOf(numbered(400), other);
    const { result } = await world.run({ operation: 'diff', ...tables, transform, report, segments: 3 });
    expect(result).toMatchObject({ missing: 3, changed: 0, extra: 300 });
    const extra = linesOf(report).filter(({ difference }) => difference === 'extra');
    expect(comparable(extra.map(({ actual }) => actual))).toEqual(comparable(other.slice(397)));
    expect(scansOf(tables.target).filter(({ input }) => !input.ExclusiveStartKey).length).toBeGreaterThan(6);
  });
});

describe('a report', () => {
  const [a, b, c, d] = numbered(4);
  const changed = { ...b, n: { N: '12345678901234567890123456789' }, bytes: { B: Buffer.from('hi') } };
  let request;
  beforeAll(async () => (request = { operation: 'diff', ...(await tablesOf([a, b, c], [changed, c, d])) }));

  test('has every difference with both values, under an absolute path', async () => {
    const report = world.path('report.jsonl');
    const job = await world.run({ ...request, report: relative('.', report) });
    expect([job.request.report, job.result.report]).toEqual([report, report]);
    expect(linesOf(report).sort((x, y) => x.difference.localeCompare(y.difference))).toEqual([
      { difference: 'changed', key: { pk: b.pk }, expected: b, actual: { ...changed, bytes: { B: 'aGk=' } } },
      { difference: 'extra', key: { pk: d.pk }, actual: d },
      { difference: 'missing', key: { pk: a.pk }, expected: a },
    ]);
  });

  test('of equal tables is empty', async () => {
    const report = world.path('empty.jsonl');
    await world.run({ operation: 'diff', ...(await tablesOf([a], [a])), report });
    expect(readFileSync(report, 'utf8')).toBe('');
  });

  test('is refused if its name is taken, or is that of a folder', async () => {
    const report = world.file('taken.jsonl', 'mine');
    await expect(world.run({ ...request, report })).rejects.toMatchObject({ code: 'FileExists' });
    await expect(world.run({ ...request, report: `${world.folder}/new/` })).rejects.toMatchObject({
      code: 'InvalidRequest',
    });
    expect(readFileSync(report, 'utf8')).toBe('mine');
  });

  test('leaves a file that appears while the job runs, and is written once that has gone', async () => {
    const report = world.path('late.jsonl');
    world.proxy.intercept = ({ action }) => void (action === 'BatchGetItem' && writeFileSync(report, 'mine'));
    const job = await world.attempt({ ...request, report });
    expect(job).toMatchObject({
      error: { code: 'FileExists' },
      result: { missing: 1, changed: 1, extra: 1 },
    });
    expect(readFileSync(report, 'utf8')).toBe('mine');
    rmSync(report);
    await world.resume(job);
    expect(linesOf(report)).toHaveLength(3);
  });

  test('may not be a local path over HTTP', () => {
    expect(() => refuseLocalFields({ ...request, report: 'report.jsonl' })).toThrow(/A local path/);
  });
});

describe('verify', () => {
  const copy = { operation: 'copy', verify: true };

  test('does not scan a large target for a few items', async () => {
    const tables = await tablesOf(numbered(5), ITEMS);
    expect((await world.run({ ...copy, ...tables })).result).toMatchObject({ verified: true, compared: 5 });
    expect([scansOf(tables.target), keysLookedUp().length]).toEqual([[], 5]);
  });

  test('tolerates other items in a target that it scans', async () => {
    const tables = await tablesOf(numbered(100), numbered(110).slice(100));
    expect((await world.run({ ...copy, ...tables })).result).toMatchObject({ verified: true, compared: 100 });
    expect(keysLookedUp().length).toBeLessThan(20);
  });

  test('looks items up in a target that it may not scan', async () => {
    const tables = await tablesOf(numbered(5), []);
    world.proxy.intercept = ({ action, input }) =>
      action === 'Scan' && input.TableName === tables.target
        ? { status: 400, json: { __type: 'AccessDeniedException', message: 'no' } }
        : undefined;
    expect((await world.run({ ...copy, ...tables })).result).toMatchObject({ verified: true, compared: 5 });
  });

  test('scans a target that the job creates', async () => {
    const table = await world.table({ items: numbered(50) });
    const job = await world.run({ ...copy, table, target: `${table}-new`, createTarget: true });
    expect([job.result.verified, keysLookedUp()]).toEqual([true, []]);
  });

  test('begins again on a resume, and so sees a new difference elsewhere', async () => {
    const items = numbered(20);
    const tables = await tablesOf(items, items.slice(1));
    world.proxy.intercept = ({ action }) =>
      action === 'BatchWriteItem' ? { json: { UnprocessedItems: {} } } : undefined;
    const first = await world.attempt({ ...copy, ...tables });
    expect(first.result).toMatchObject({ verified: false, compared: 20, missing: 1, changed: 0 });
    world.proxy.intercept = undefined;

    await world.put(tables.target, [items[0], { pk: items[9].pk }]);
    const second = await world.resume(first);
    expect(second.result).toMatchObject({ verified: false, missing: 0, changed: 1 });
    await world.put(tables.target, [items[9]]);
    expect(await world.resume(second)).toMatchObject({
      status: 'succeeded',
      counts: { scanned: 20, written: 20 },
      result: { verified: true, compared: 20 },
    });
  });
});
