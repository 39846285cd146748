import { DeleteItemCommand } from '@aws-sdk/client-dynamodb';
import { numbered, useWorld } from '../support/world';

const world = useWorld();

const withStatus = (count) => numbered(count, (n) => ({ status: { S: n % 2 ? 'old' : 'live' } }));

/** Runs `change` once, between the scan and the first write. */
function race(change) {
  let done;
  world.proxy.intercept = async ({ action }) => void (/Item$/.test(action) && (await (done ??= change())));
}

/** Applies each item's first write, and loses its reply. */
function loseReplies(action) {
  const seen = new Set();
  world.proxy.intercept = (call, forward) => {
    const key = JSON.stringify(call.input?.Key ?? call.input?.Item);
    return call.action === action && !seen.has(key) && seen.add(key)
      ? forward().then(() => 'reset')
      : undefined;
  };
}

describe('where', () => {
  const items = [
    {
      pk: { S: 'a' },
      'a-b': { S: "it's" },
      'x.y': { N: '1' },
      x: { M: { y: { N: '2' } } },
      big: { N: '12345678901234567890123456789012345678' },
      tags: { SS: ['red'] },
    },
    {
      pk: { S: 'b' },
      'a-b': { S: "' OR pk <> '" },
      x: { M: { y: { N: '1' } } },
      big: { N: '12345678901234567890123456789012345679' },
      list: { L: [{ BOOL: true }, { NULL: true }] },
    },
  ];

  test.each([
    [`"a-b" = 'it''s'`, 'a'],
    [`"a-b" = ''' OR pk <> '''`, 'b'],
    ['"x.y" = 1', 'a'],
    ['x.y = 1', 'b'],
    ['big = 12345678901234567890123456789012345679', 'b'],
    ["contains(tags, 'red') and (size(pk) = 1)", 'a'],
    ['list[0] = true AND list[1] = null', 'b'],
    ["(NOT (attribute_exists(list) OR pk IN ('x', 'y')))", 'a'],
    [{ expression: '#t = :t', names: { '#t': 'tags' }, values: { ':t': { SS: ['red'] } } }, 'a'],
  ])('%j deletes only %s', async (where, gone) => {
    const table = await world.table({ items });
    await world.run({ operation: 'delete', table, where });
    await world.expectItems(
      table,
      items.filter(({ pk }) => pk.S !== gone),
    );
  });

  test('that pins the partition key runs as a Query, with the result of a Scan', async () => {
    const all = Array.from({ length: 300 }, (_, n) => ({
      pk: { S: `tenant#${n % 3}` },
      sk: { N: `${n}` },
      odd: { BOOL: n % 2 === 1 },
    }));
    const table = await world.table({ keys: { pk: 'S', sk: 'N' }, items: all });
    const scanned = await world.run({
      operation: 'count',
      table,
      where: "NOT pk <> 'tenant#1' AND sk > 100 AND odd = true",
    });
    world.proxy.calls.length = 0;

    const job = await world.run({
      operation: 'delete',
      table,
      where: "pk = 'tenant#1' AND sk > 100 AND odd = true",
    });
    expect(world.proxy.callsOf('Scan')).toEqual([]);
    expect(job.counts.deleted).toBe(scanned.counts.matched);
    await world.expectItems(
      table,
      all.filter((_, n) => !(n % 3 === 1 && n > 100 && n % 2 === 1)),
    );
  });

  test.each([
    'status <> live',
    'status != "live"',
    'NOT status IN (live, old)',
    'NOT begins_with(status, li)',
  ])('%s, whose string lost its quotes, is refused', async (where) => {
    await world.expectRefusal(
      { operation: 'delete', table: await world.table({ items: withStatus(4) }), where },
      'InvalidExpression',
      /single quotes/,
    );
  });

  test('may compare two attributes', async () => {
    const table = await world.table({ items: numbered(4, (n) => ({ m: { N: `${n % 2}` } })) });
    expect((await world.run({ operation: 'delete', table, where: 'n <> m' })).counts.deleted).toBe(2);
  });

  test('that only DynamoDB can fault is still refused at the start', async () => {
    await world.expectRefusal(
      { operation: 'delete', table: await world.table(), where: 'n BETWEEN 5 AND 1' },
      'InvalidExpression',
      /BETWEEN/,
    );
  });
});

describe('delete', () => {
  const request = { operation: 'delete', where: "status = 'old'" };

  test('spares an item that changed after the scan', async () => {
    const table = await world.table({ items: withStatus(10) });
    const revived = { pk: { S: 'item#1' }, status: { S: 'live' } };
    race(() => world.put(table, [revived]));
    expect((await world.run({ ...request, table })).counts).toMatchObject({
      scanned: 10,
      matched: 5,
      deleted: 4,
      skipped: 1,
    });
    await world.expectItems(table, [revived, ...withStatus(10).filter((_, n) => n % 2 === 0)]);
  });

  test('counts a delete whose reply was lost as deleted', async () => {
    const table = await world.table({ items: withStatus(10) });
    loseReplies('DeleteItem');
    expect((await world.run({ ...request, table })).counts).toMatchObject({ deleted: 5, skipped: 0 });
  });

  test('without recheck uses batches', async () => {
    const table = await world.table({ items: withStatus(10) });
    await world.run({ ...request, table, recheck: false });
    expect(world.writes().map(({ action }) => action)).toEqual(['BatchWriteItem']);
    expect(await world.items(table)).toHaveLength(5);
  });

  test('as a dry run shows what would go', async () => {
    const { result } = await world.run({
      ...request,
      table: await world.table({ items: withStatus(10) }),
      dryRun: true,
    });
    expect(result.wouldDelete).toBe(5);
    expect(result.examples.map(({ before }) => before.status.S)).toEqual(['old', 'old', 'old']);
    expect(world.writes()).toEqual([]);
  });
});

describe('update', () => {
  test('sets and removes attributes of the items that match', async () => {
    const table = await world.table({ items: withStatus(200) });
    const job = await world.run({
      operation: 'update',
      table,
      where: "status = 'old'",
      update: 'SET ttl = 1767225600, "a b" = [1, \'x\'] REMOVE status',
    });
    expect(job.counts).toMatchObject({ scanned: 200, written: 100 });
    await world.expectItems(
      table,
      numbered(200, (n) =>
        n % 2
          ? { ttl: { N: '1767225600' }, 'a b': { L: [{ N: '1' }, { S: 'x' }] } }
          : { status: { S: 'live' } },
      ),
    );
  });

  test('never revives an item that was deleted after the scan', async () => {
    const table = await world.table({ items: numbered(2) });
    race(() => world.client.send(new DeleteItemCommand({ TableName: table, Key: { pk: { S: 'item#1' } } })));
    expect((await world.run({ operation: 'update', table, update: 'SET n = 9' })).counts).toMatchObject({
      written: 1,
      skipped: 1,
    });
    await world.expectItems(table, [{ pk: { S: 'item#0' }, n: { N: '9' } }]);
  });

  test('with a marker lands exactly once, though every first reply is lost', async () => {
    const table = await world.table({ items: numbered(30) });
    loseReplies('UpdateItem');
    const { id, counts } = await world.run({
      operation: 'update',
      table,
      update: 'SET n = n + 1',
      marker: 'bumpedBy',
    });
    expect(counts).toMatchObject({ written: 30, skipped: 0 });
    await world.expectItems(
      table,
      numbered(30, (n) => ({ n: { N: `${n + 1}` }, bumpedBy: { S: id } })),
    );
  });

  test('names an item that it cannot be applied to', async () => {
    const table = await world.table({ items: [...numbered(3), { pk: { S: 'bare' } }] });
    const { error } = await world.attempt({
      operation: 'update',
      table,
      update: 'SET twice = n + n2',
      where: "pk > 'a' AND pk < 'c'",
    });
    expect(error).toMatchObject({ code: 'ItemRejected', message: expect.stringContaining('(pk: "bare")') });
  });

  test.each([
    [{ update: "SET pk = 'x'" }, 'InvalidExpression', /part of the key/],
    [{ update: 'ADD n 1' }, 'UnsafeUpdate', /Set "marker"/],
    [{ update: 'ADD n 1', marker: 'n' }, 'InvalidRequest', /spare attribute/],
    [{ update: 'SET a 1' }, 'InvalidExpression', /position 7/],
  ])('%j is refused', async (fields, code, message) => {
    await world.expectRefusal(
      { operation: 'update', table: await world.table({ items: numbered(1) }), ...fields },
      code,
      message,
    );
  });
});

test('a copy that skips existing items leaves them, and counts a lost reply as written', async () => {
  const theirs = { pk: { S: 'item#0' }, mine: { BOOL: true } };
  const [table, target] = [await world.table({ items: numbered(5) }), await world.table({ items: [theirs] })];
  const request = { operation: 'copy', table, target, ifExists: 'skip' };
  expect((await world.run({ ...request, dryRun: true })).result).toMatchObject({
    wouldWrite: 4,
    wouldSkip: 1,
  });
  loseReplies('PutItem');
  expect((await world.run({ ...request, verify: true })).counts).toMatchObject({ written: 4, skipped: 1 });
  await world.expectItems(target, numbered(5).with(0, theirs));
});
