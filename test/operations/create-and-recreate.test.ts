import { DescribeTableCommand } from '@aws-sdk/client-dynamodb';
import { awsError } from '../support/proxy';
import { numbered, uniqueName, useWorld } from '../support/world';

const world = useWorld();

const keySchema = (...names) =>
  names.map((AttributeName, n) => ({ AttributeName, KeyType: n ? 'RANGE' : 'HASH' }));
const SHAPES = {
  'on-demand with a global index': { keys: { pk: 'S', n: 'N' }, indexes: { byN: { n: 'N' } } },
  'provisioned with a local index': {
    keys: { pk: 'S', n: 'N' },
    AttributeDefinitions: Object.entries({ pk: 'S', n: 'N', day: 'S' }).map(
      ([AttributeName, AttributeType]) => ({ AttributeName, AttributeType }),
    ),
    LocalSecondaryIndexes: [
      {
        IndexName: 'byDay',
        KeySchema: keySchema('pk', 'day'),
        Projection: { ProjectionType: 'INCLUDE', NonKeyAttributes: ['x'] },
      },
    ],
    BillingMode: 'PROVISIONED',
    ProvisionedThroughput: { ReadCapacityUnits: 900, WriteCapacityUnits: 700 },
  },
};

async function shapeOf(TableName) {
  const { Table } = await world.client.send(new DescribeTableCommand({ TableName }));
  const kept =
    /^(|\d+|Key\w+|Attribute\w+|\w+Indexes|IndexName|Projection\w*|NonKeyAttributes|BillingMode\w*|ProvisionedThroughput|\w+CapacityUnits)$/;
  return JSON.parse(JSON.stringify(Table, (name, value) => (kept.test(name) ? value : undefined)));
}

test.each(Object.keys(SHAPES))('a target is created like a source that is %s', async (name) => {
  const [table, target] = [await world.table({ ...SHAPES[name], items: numbered(30) }), uniqueName()];
  const request = { operation: 'copy', table, target, createTarget: true };
  expect((await world.run({ ...request, dryRun: true })).result).toMatchObject({
    wouldWrite: 30,
    wouldCreateTarget: true,
  });
  expect(world.writes()).toEqual([]);

  expect((await world.run(request)).result).toEqual({ targetCreated: true, notCarriedOver: [] });
  expect(await shapeOf(target)).toEqual(await shapeOf(table));
  await world.expectItems(target, numbered(30));
  expect((await world.run(request)).result).toBeUndefined();
});

test.each(Object.keys(SHAPES))('a table that is %s is recreated empty', async (name) => {
  const table = await world.table({ ...SHAPES[name], items: numbered(30) });
  const before = await shapeOf(table);
  await world.run({ operation: 'clear', table, method: 'recreate', verify: true });
  expect(await shapeOf(table)).toEqual(before);
  await world.expectItems(table, []);
  expect(world.proxy.callsOf('BatchWriteItem')).toEqual([]);
});

test('nothing is dropped if the table could not be created again', async () => {
  const table = await world.table({ items: numbered(3) });
  world.proxy.intercept = ({ action }) =>
    action === 'CreateTable' ? awsError('AccessDeniedException') : undefined;
  expect((await world.attempt({ operation: 'clear', table, method: 'recreate' })).error.code).toBe(
    'AccessDenied',
  );
  await world.expectItems(table, numbered(3));
});

test('a recreate that breaks off at any of its calls can be resumed', async () => {
  const request = async () => ({
    operation: 'clear',
    method: 'recreate',
    table: await world.table({ ...SHAPES['on-demand with a global index'], items: numbered(3) }),
  });
  const expected = await shapeOf((await request()).table);
  let resumed = 0;
  for (let working = 0, broke = true; broke; working++) {
    const one = await request();
    let left = Infinity;
    broke = false;
    // The call that breaks is applied first, as when a process dies before it sees the reply.
    world.proxy.intercept = async ({ action }, forward) => {
      if (!/Table$/.test(action) || left-- > 0) return undefined;
      broke = true;
      return forward().then(() => awsError('Crash'));
    };
    const started = await world.start(one);
    left = working;
    let job = await world.ended(started);
    world.proxy.intercept = undefined;
    if (job.status === 'failed') [job, resumed] = [await world.resume(job), resumed + 1];
    expect(job.status).toBe('succeeded');
    expect(await shapeOf(one.table)).toEqual(expected);
    await world.expectItems(one.table, []);
  }
  expect(resumed).toBeGreaterThan(6);
});

test('a recreate cannot be cancelled while its table is gone, and shows the saved definition', async () => {
  const table = await world.table();
  let seen;
  world.proxy.intercept = async ({ action }) => {
    if (action !== 'DeleteTable') return;
    const [job] = (await world.engine.jobs.list({ limit: 1 })).jobs;
    seen = {
      definition: job.result.definition,
      refusal: await world.engine.jobs.cancel(job.id).catch(({ code }) => code),
    };
  };
  expect((await world.run({ operation: 'clear', table, method: 'recreate' })).segments).toEqual({
    total: 0,
    done: 0,
  });
  expect(seen).toMatchObject({
    refusal: 'WrongStatus',
    definition: { shape: { KeySchema: keySchema('pk') } },
  });
});
