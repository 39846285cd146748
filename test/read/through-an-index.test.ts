import { readFileSync } from 'node:fs';
import { DeleteItemCommand } from '@aws-sdk/client-dynamodb';
import { parallelScan } from '../../lib';
import { budgetOf } from '../../lib/dynamodb/pacing/budget-rules';
import { awsError } from '../support/proxy';
import { comparable, numbered, useWorld } from '../support/world';

const world = useWorld();
const index = 'byTenant';
const ACME = "tenant = 'acme'";

/** Even ones are acme's. One in three is paid, which the index does not hold. */
const ITEMS = numbered(24, (n) => ({
  tenant: { S: n % 2 ? 'other' : 'acme' },
  plan: { S: n % 3 ? 'free' : 'paid' },
}));
const OUTSIDE = { pk: { S: 'outside' }, plan: { S: 'paid' } };
const isAcme = (item) => item.tenant?.S === 'acme';
const numberOf = (item) => Number(item.n.N);

const tableOf = (items = [...ITEMS, OUTSIDE]) =>
  world.table({
    items,
    indexes: { [index]: { tenant: 'S', n: 'N' } },
    GlobalSecondaryIndexes: [
      {
        IndexName: index,
        KeySchema: [
          { AttributeName: 'tenant', KeyType: 'HASH' },
          { AttributeName: 'n', KeyType: 'RANGE' },
        ],
        Projection: { ProjectionType: 'KEYS_ONLY' },
      },
    ],
  });

const exported = (file) =>
  readFileSync(file, 'utf8')
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line).Item);

/** Answers reads of the index from a table that stays as it was. */
function lagBehind(frozen) {
  return ({ input }, forward) => (input?.IndexName ? forward({ ...input, TableName: frozen }) : undefined);
}

/** A table whose index shows four of acme's items as they no longer are. */
async function laggingTable() {
  const [table, frozen] = [await tableOf(), await tableOf()];
  const { tenant, ...unindexed } = ITEMS[2];
  const [moved, edited] = [
    { ...ITEMS[4], tenant: { S: 'other' } },
    { ...ITEMS[6], plan: { S: 'new' } },
  ];
  await world.client.send(new DeleteItemCommand({ TableName: table, Key: { pk: ITEMS[0].pk } }));
  await world.put(table, [unindexed, moved, edited]);
  world.proxy.intercept = lagBehind(frozen);
  const now = await world.items(table);
  return { table, now, acme: now.filter(isAcme) };
}

test.each([
  [ACME, 12, 12],
  [`${ACME} AND n >= 4 AND n < 10`, 3, 10],
  [`${ACME} AND (n = 2 OR n = 3)`, 1, 12],
])('a count where %s is a Query', async (where, matched, scanned) => {
  const table = await tableOf();
  expect((await world.run({ operation: 'count', table, index, where })).counts).toMatchObject({
    matched,
    scanned,
  });
  expect(world.proxy.callsOf('Scan')).toEqual([]);
  expect(world.proxy.callsOf('BatchGetItem')).toEqual([]);

  const found = [];
  for await (const item of parallelScan(world.client, table, { index, where })) found.push(item);
  expect(found).toHaveLength(matched);
});

test.each([
  [`${ACME} AND plan = 'paid'`, (item) => isAcme(item) && item.plan.S === 'paid'],
  ["plan <> 'free'", (item) => item.plan.S === 'paid'],
  ["n < 2 OR plan = 'paid'", (item) => numberOf(item) < 2 || item.plan.S === 'paid'],
])('a delete where %s tests on the table what the index does not hold', async (where, doomed) => {
  const table = await tableOf();
  const { counts } = await world.run({ operation: 'delete', table, index, where });
  const { length } = ITEMS.filter(doomed);
  expect(counts).toMatchObject({ matched: length, deleted: length, skipped: 0 });
  await world.expectItems(table, [...ITEMS.filter((item) => !doomed(item)), OUTSIDE]);
});

describe('an index that lags', () => {
  test.each([{}, { recheck: false }])('leads a delete with %j only to what matches now', async (options) => {
    const { table, now } = await laggingTable();
    const job = await world.run({
      operation: 'delete',
      table,
      index,
      where: ACME,
      undoable: true,
      ...options,
    });
    expect(job.counts).toMatchObject({ scanned: 11, matched: 9, deleted: 9, skipped: 2 });
    await world.expectItems(
      table,
      now.filter((item) => !isAcme(item)),
    );
    await world.run({ operation: 'undo', job: job.id });
    await world.expectItems(table, now);
  });

  test('is not what a copy writes, or verifies', async () => {
    const { table, acme } = await laggingTable();
    const target = await world.table();
    const { result } = await world.run({
      operation: 'copy',
      table,
      target,
      index,
      where: ACME,
      verify: true,
    });
    expect(result).toMatchObject({ verified: true, compared: 9 });
    await world.expectItems(target, acme);
  });

  test('is not what an export with no filter holds', async () => {
    const { table, now } = await laggingTable();
    const file = world.path('lagging.jsonl');
    await world.run({ operation: 'export', table, index, file });
    expect(comparable(exported(file))).toEqual(comparable(now.filter((item) => item.tenant)));
  });

  test.each([
    { update: 'SET tenant = upper(tenant), was = upper(plan)' },
    { transform: [{ update: 'SET tenant = upper(tenant), was = upper(plan)' }] },
  ])('is not what an update by %j computes from', async (change) => {
    const { table, now } = await laggingTable();
    const { counts } = await world.run({ operation: 'update', table, index, where: ACME, ...change });
    expect(counts).toMatchObject({ matched: 9, written: 9 });
    const changed = (item) => ({ ...item, tenant: { S: 'ACME' }, was: { S: item.plan.S.toUpperCase() } });
    await world.expectItems(
      table,
      now.map((item) => (isAcme(item) ? changed(item) : item)),
    );
  });

  test('does not make a resumed delete count twice', async () => {
    const [table, lag] = [await tableOf(), lagBehind(await tableOf())];
    let deletes = 0;
    world.proxy.intercept = (call, forward) =>
      call.action === 'DeleteItem' && ++deletes > 4 ? awsError('AccessDeniedException') : lag(call, forward);
    const failed = await world.attempt({ operation: 'delete', table, index, where: ACME });
    expect(failed).toMatchObject({ status: 'failed', counts: { deleted: 4 } });
    world.proxy.intercept = lag;
    expect((await world.resume(failed)).counts).toMatchObject({
      scanned: 12,
      matched: 12,
      deleted: 12,
      skipped: 0,
    });
  });
});

test('an item that leaves the index just before its update is left alone', async () => {
  const table = await tableOf([ITEMS[0]]);
  const { tenant, ...left } = ITEMS[0];
  world.proxy.intercept = async ({ action }) => {
    if (action === 'UpdateItem') await world.put(table, [left]);
  };
  const { counts } = await world.run({ operation: 'update', table, index, update: 'SET seen = true' });
  expect(counts).toMatchObject({ written: 0, skipped: 1 });
  await world.expectItems(table, [left]);
});

test("an update of the index's own key meets each item once, and can be undone", async () => {
  const items = numbered(60, () => ({ tenant: { S: 'acme' } }));
  const table = await tableOf(items);
  const change = { update: 'SET n = n + 100', marker: 'by', undoable: true, segments: 2 };
  const job = await world.run({ operation: 'update', table, index, where: ACME, ...change });
  expect(job.counts).toMatchObject({ scanned: 60, matched: 60, written: 60, skipped: 0 });
  await world.expectItems(
    table,
    items.map((item) => ({ ...item, n: { N: String(numberOf(item) + 100) }, by: { S: job.id } })),
  );
  await world.run({ operation: 'undo', job: job.id });
  await world.expectItems(table, items);
});

test('a dry run prices the reads of the table too', async () => {
  const request = { operation: 'delete', table: await tableOf(), index, where: ACME };
  const { result } = await world.run({ ...request, dryRun: true });
  expect(result.wouldDelete).toBe(12);
  expect(result.estimate.readUnits).toBeGreaterThan(12);
});

test('the default budget holds both the index and the table to half of their capacity', () => {
  const table = {
    capacity: { read: 1000 },
    indexes: [{ name: index, global: true, capacity: { read: 10 } }],
  };
  const { units, weigh } = budgetOf({ operation: 'export', index }, table, 'read');
  expect(units).toBe(500);
  expect(weigh({ CapacityUnits: 5 })).toBe(5);
  expect(weigh({ CapacityUnits: 5, GlobalSecondaryIndexes: { [index]: { CapacityUnits: 5 } } })).toBe(500);
  expect(budgetOf({ operation: 'count', index }, table, 'read').units).toBe(5);
});

test.each([
  [{}, 'InvalidRequest', /needs "where" or "keys"/],
  [{ keys: 'keys.csv' }, 'InvalidRequest', /does not go with "index"/],
  [{ where: ACME, index: 'bytenant' }, 'InvalidRequest', /no index "bytenant".*byTenant/],
  [{ where: `${ACME} AND paln <> 'paid'` }, 'InvalidExpression', /plan/],
])('a delete through an index with %j is refused', async (fields, code, message) => {
  await world.expectRefusal({ operation: 'delete', table: await tableOf(), index, ...fields }, code, message);
});
