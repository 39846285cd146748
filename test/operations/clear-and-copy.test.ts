import { DescribeTableCommand, DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { KEY_SCHEMAS, itemsFor } from '../support/items';
import {
  numbered,
  onDynamoDbLocal,
  startDynalite,
  createTable,
  scanAll,
  uniqueName,
  useWorld,
} from '../support/world';

const world = useWorld();

const changeDescription =
  (change) =>
  async ({ action }, forward) => {
    if (action !== 'DescribeTable') return undefined;
    const { status, json } = await forward();
    return { status, json: json.Table ? { Table: { ...json.Table, ...change } } : json };
  };

test.each(KEY_SCHEMAS)('every type is copied and cleared under the key %j', async (keys) => {
  const items = itemsFor(keys, 300);
  const [table, target] = [await world.table({ keys, items }), await world.table({ keys })];

  const copied = await world.run({ operation: 'copy', table, target, verify: true, maxReadUnits: 400 });
  await world.expectItems(target, items);
  expect(copied).toMatchObject({
    counts: { scanned: 300, matched: 300, written: 300 },
    result: { verified: true, compared: 300 },
    startedBy: 'tester',
  });

  expect((await world.run({ operation: 'clear', table })).counts).toMatchObject({
    scanned: 300,
    deleted: 300,
  });
  await world.expectItems(table, []);
});

test('an empty table is cleared without a write', async () => {
  const job = await world.run({ operation: 'clear', table: await world.table() });
  expect(job).toMatchObject({ counts: { scanned: 0 }, segments: { total: 1, done: 1 } });
  expect(world.writes()).toEqual([]);
});

test('a clear reads only keys', async () => {
  await world.run({ operation: 'clear', table: await world.table({ items: numbered(3) }) });
  expect(world.proxy.callsOf('Scan').at(-1).input).toMatchObject({
    ProjectionExpression: '#n0',
    ExpressionAttributeNames: { '#n0': 'pk' },
    ConsistentRead: true,
  });
});

test.each([
  [0, 1000, 32],
  [5e9, 1000, 32],
  [5e9, 10, 1],
])('with an ItemCount of %i, %i items get %i segments', async (ItemCount, count, total) => {
  const table = await world.table({ items: numbered(count) });
  world.proxy.intercept = changeDescription({ ItemCount, TableSizeBytes: ItemCount * 1000 });
  expect(await world.run({ operation: 'clear', table })).toMatchObject({
    counts: { deleted: count },
    segments: { total },
  });
});

test('a scan goes on past a page with no items', async () => {
  const [table, target] = [await world.table({ items: numbered(2000) }), await world.table()];
  await world.run({ operation: 'copy', table, target, where: 'n = 1234', segments: 1 });
  await world.expectItems(target, [numbered(2000)[1234]]);
});

describe('before anything is written', () => {
  test('a missing table is refused, with the likely name', async () => {
    const name = await world.table({ name: uniqueName('a-customers') });
    await world.expectRefusal(
      { operation: 'clear', table: name.replace('customers', 'custmers') },
      'TableNotFound',
      `Did you mean "${name}"`,
    );
    await world.expectRefusal(
      { operation: 'copy', table: name, target: 'nowhere' },
      'TableNotFound',
      /"nowhere" does not exist/,
    );
  });

  test('a copy onto itself is refused, by name, by ARN and by another endpoint', async () => {
    const table = await world.table({ items: numbered(1) });
    const { Table } = await world.client.send(new DescribeTableCommand({ TableName: table }));
    for (const target of [table, Table.TableArn, { name: table, endpoint: world.upstreams.dynamodb }]) {
      await world.expectRefusal({ operation: 'copy', table, target }, 'SameTable', /same table/);
    }
  });

  test.each([
    [{ pk: 'N' }, /has key \(pk: N\), but ".*" items have pk: S/],
    [{ id: 'S' }, /the key attribute "id" is missing/],
    [{ pk: 'S' }, /would overwrite each other/],
    [{ same: 'S' }, /would overwrite each other/],
  ])('a target with the key %j is refused', async (keys, message) => {
    const table = await world.table({
      keys: { pk: 'S', n: 'N' },
      items: numbered(5, () => ({ same: { S: 'x' } })),
    });
    await world.expectRefusal(
      { operation: 'copy', table, target: await world.table({ keys }) },
      'KeyMismatch',
      message,
    );
  });

  test("one item in a thousand that lacks the target's key fails the copy", async () => {
    const table = await world.table({
      items: numbered(1000, (n) => (n === 500 ? {} : { email: { S: `${n}@example.com` } })),
    });
    const target = await world.table({ keys: { email: 'S' } });
    const { error } = await world.attempt({ operation: 'copy', table, target });
    expect(error).toMatchObject({ code: 'KeyMismatch', message: expect.stringContaining('"item#500"') });
    expect(world.writes()).toEqual([]);
  });

  test('deletion protection stops a clear without force', async () => {
    const table = await world.table({ items: numbered(3), DeletionProtectionEnabled: true });
    if (!onDynamoDbLocal) world.proxy.intercept = changeDescription({ DeletionProtectionEnabled: true });
    await world.expectRefusal({ operation: 'clear', table }, 'DeletionProtected', /"force"/);
    await world.expectRefusal(
      { operation: 'clear', table, method: 'recreate', force: true },
      'DeletionProtected',
      /cannot be dropped/,
    );
    expect((await world.run({ operation: 'clear', table, force: true })).counts.deleted).toBe(3);
  });
});

test('a table is copied to one of the same name at another endpoint, and back', async () => {
  const other = await startDynalite();
  const client = new DynamoDBClient({ endpoint: other.url });
  const name = await world.table({ items: numbered(40) });
  const remote = { name: await createTable(client, { name }), endpoint: other.url };

  await world.run({ operation: 'copy', table: name, target: remote });
  await world.run({ operation: 'clear', table: name });
  expect(await scanAll(client, name)).toHaveLength(40);
  await world.run({ operation: 'copy', table: remote, target: name });
  await world.expectItems(name, numbered(40));
  client.destroy();
  await other.close();
});

describe('verify', () => {
  const refillWhile =
    (table, holds) =>
    async ({ action, input }) => {
      if (action === 'Scan' && !input.Select && holds())
        await world.put(table, [{ pk: { S: uniqueName() } }]);
    };

  test('sweeps a clear again until a pass finds nothing', async () => {
    const table = await world.table({ items: numbered(10) });
    let refills = 2;
    world.proxy.intercept = refillWhile(table, () => refills-- > 0);
    expect(await world.run({ operation: 'clear', table, verify: true })).toMatchObject({
      counts: { deleted: 12 },
      result: { verified: true, passes: 3 },
    });
  });

  test('fails a clear whose table keeps being refilled, and a resume finishes it', async () => {
    const table = await world.table();
    world.proxy.intercept = refillWhile(table, () => true);
    const job = await world.attempt({ operation: 'clear', table, verify: true });
    expect(job).toMatchObject({ status: 'failed', error: { code: 'TableRefilled' }, counts: { deleted: 5 } });
    world.proxy.intercept = undefined;
    expect((await world.resume(job)).status).toBe('succeeded');
  });

  test('fails a copy whose writes were acknowledged but never stored', async () => {
    const [table, target] = [
      await world.table({ items: numbered(3) }),
      await world.table({ items: [{ pk: { S: 'item#0' } }] }),
    ];
    world.proxy.intercept = ({ action }) =>
      action === 'BatchWriteItem' ? { json: { UnprocessedItems: {} } } : undefined;
    expect(await world.attempt({ operation: 'copy', table, target, verify: true })).toMatchObject({
      status: 'failed',
      error: { code: 'VerificationFailed' },
      result: { missing: 2, changed: 1, examples: { changed: [{ pk: { S: 'item#0' } }] } },
    });
  });
});

describe('a dry run', () => {
  const items = numbered(2000, () => ({ text: { S: 'x'.repeat(1500) } }));
  let table;
  beforeAll(async () => (table = await world.table({ items, indexes: { byN: { n: 'N' } } })));

  test('writes nothing, counts index writes, and prices both methods of a clear', async () => {
    const { counts, result } = await world.run({
      operation: 'clear',
      table,
      dryRun: true,
      maxWriteUnits: 100,
    });
    expect(world.writes()).toEqual([]);
    expect(counts).toMatchObject({ matched: 2000, deleted: 0 });
    expect(result).toMatchObject({
      wouldDelete: 2000,
      estimate: { writeUnits: 8000, seconds: 80 },
      methods: { recreate: { costUsd: 0, possible: true } },
    });
    expect(result.estimate.costUsd).toBeCloseTo((8000 * 0.625 + result.estimate.readUnits * 0.125) / 1e6, 8);
  });

  test('with a sample reads a share, and says that it estimates', async () => {
    const { counts, result } = await world.run({ operation: 'clear', table, dryRun: true, sample: 0.25 });
    expect(counts.scanned).toBeLessThan(700);
    expect(result).toMatchObject({ estimated: true, wouldDelete: 4 * counts.scanned });
    expect(Math.abs(result.wouldDelete - 2000)).toBeLessThan(300);
  });
});
