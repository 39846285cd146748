import { rejectsOf, rowsOf } from '../support/mishaps';
import { numbered, onDynamoDbLocal, useWorld } from '../support/world';

const world = useWorld();

async function dryRun(request) {
  const before = world.writes().length;
  const job = await world.attempt({ ...request, dryRun: true });
  expect(world.writes()).toHaveLength(before);
  expect(job.counts).toMatchObject({ written: 0, deleted: 0 });
  return job;
}

const copying = async (items, target) => ({ operation: 'copy', table: await world.table({ items }), target });
const importing = (items, table) => ({
  operation: 'import',
  table,
  file: world.file('rows.jsonl', rowsOf(items)),
});
const undoing = async (request) => ({
  operation: 'undo',
  job: (await world.run({ ...request, undoable: true })).id,
});

describe.each([
  ['a path whose map is missing', { update: "SET cfg.theme = 'dark'" }, {}],
  ['arithmetic on a string', { update: 'SET twice = v + v' }, { v: { S: '1' } }],
  ['a value of the wrong type for an index', { update: 'SET g = v' }, { v: { S: '1' } }],
  ['an item that outgrows 400 KB', { update: 'SET w = v' }, { v: { S: 'x'.repeat(210_000) } }],
])('a dry run of %s', (_, fields, flaw) => {
  const FLAWED = [7, 31];
  const items = numbered(40, (n) => (FLAWED.includes(n) ? flaw : { cfg: { M: {} }, v: { N: '1' } }));
  const keys = ['item#31', 'item#7'];
  const keysIn = (rejects) => rejects.map(({ key }) => key.pk.S).sort();

  test('names the items, fails if the real run would, and agrees with that run', async () => {
    const request = {
      operation: 'update',
      table: await world.table({ items, indexes: { byG: { g: 'N' } } }),
      ...fields,
    };
    const foreseen = { wouldWrite: 38, wouldReject: 2 };

    const tooMany = await dryRun({ ...request, maxRejected: 1 });
    expect(tooMany).toMatchObject({
      status: 'failed',
      error: { code: 'ItemRejected' },
      counts: { scanned: 40 },
      result: foreseen,
    });
    expect([keysIn(tooMany.result.rejects), keysIn(rejectsOf(tooMany))]).toEqual([keys, keys]);
    expect(await dryRun({ ...request, maxRejected: 2 })).toMatchObject({
      status: 'succeeded',
      result: foreseen,
    });

    const real = await world.run({ ...request, maxRejected: 2 });
    expect([real.counts.written, keysIn(rejectsOf(real))]).toEqual([38, keys]);
  });
});

describe('a dry run foresees the counts of', () => {
  const items = numbered(40, (n) => (n % 10 ? { tag: { S: 'a' } } : {}));
  const theirs = numbered(5, () => ({ theirs: { BOOL: true } }));
  const transform = [{ set: { label: '{tag}' } }];

  test.each([
    ['clear', items, (table) => ({ operation: 'clear', table }), { wouldDelete: 40 }],
    [
      'delete by filter',
      items,
      (table) => ({ operation: 'delete', table, where: 'n < 12' }),
      { wouldDelete: 12 },
    ],
    [
      'delete by keys',
      theirs,
      (table) => ({
        operation: 'delete',
        table,
        keys: world.file('keys.csv', 'pk\nitem#1\nitem#1\nitem#2\nabsent\n'),
      }),
      { wouldDelete: 2, wouldSkip: 1 },
    ],
    [
      'update',
      items,
      (table) => ({ operation: 'update', table, update: 'REMOVE tag', where: 'n > 30' }),
      { wouldWrite: 9 },
    ],
    [
      'copy',
      theirs,
      async (target) => ({ ...(await copying(items, target)), transform, ifExists: 'skip', maxRejected: 4 }),
      { wouldWrite: 32, wouldSkip: 4, wouldReject: 4 },
    ],
    [
      'a copy whose transform drops items',
      [],
      async (target) => ({
        ...(await copying(items, target)),
        transform: [{ module: world.file('drop.js', 'module.exports = (item) => item.tag && item') }],
      }),
      { wouldWrite: 36, wouldSkip: 4 },
    ],
    [
      'import',
      theirs,
      (table) => ({ ...importing(items, table), transform, ifExists: 'skip', maxRejected: 4 }),
      { wouldWrite: 32, wouldSkip: 4, wouldReject: 4 },
    ],
    [
      'undo',
      theirs,
      async (table) => {
        const request = await undoing(importing(items, table));
        await world.put(table, [{ pk: { S: 'item#39' } }]);
        return request;
      },
      { wouldWrite: 5, wouldDelete: 34, wouldSkip: 1 },
    ],
  ])('%s', async (_, before, requestFor, expected) => {
    const request = await requestFor(await world.table({ items: before }));
    const { wouldWrite = 0, wouldDelete = 0, wouldSkip = 0, wouldReject } = (await dryRun(request)).result;
    const foreseen = { wouldWrite, wouldDelete, wouldSkip, wouldReject };
    expect(foreseen).toEqual({ wouldWrite: 0, wouldDelete: 0, wouldSkip: 0, ...expected });
    expect((await world.run(request)).counts).toMatchObject({
      written: wouldWrite,
      deleted: wouldDelete,
      skipped: wouldSkip,
      rejected: wouldReject ?? 0,
    });
  });
});

test.each([
  ['update', { update: 'SET twice = n + n' }, [{ pk: { S: 'a' }, n: { N: '2' }, twice: { N: '4' } }]],
  ['delete', { where: 'n = 2' }, undefined],
  ['clear', {}, undefined],
])('a dry run of %s shows an item before and after', async (operation, fields, after) => {
  const before = { pk: { S: 'a' }, n: { N: '2' } };
  const { result } = await dryRun({ operation, table: await world.table({ items: [before] }), ...fields });
  expect(result.examples).toEqual([{ before, after }]);
});

/*
 * Worked out from DynamoDB's rules: a write takes a unit for each started KB of the larger of the item's two
 * versions. An index entry that is added, removed or changed takes its own units, and one that moves takes both.
 */
describe('the write units that a dry run estimates', () => {
  const COUNT = 40;
  const small = numbered(COUNT, () => ({ g: { S: 'a' }, note: { S: 'old' } }));
  const large = small.map((item) => ({ ...item, pad: { S: 'x'.repeat(2500) } }));
  const moved = small.map((item) => ({ ...item, g: { S: 'b' } }));
  const updating = (update) => (table) => ({ operation: 'update', table, update });
  const clearing = (table) => ({ operation: 'clear', table });

  test.each([
    ['an update of an index key', small, 'ALL', updating("SET g = 'b'"), 1 + 2],
    ['an update of a projected attribute', small, 'ALL', updating("SET note = 'new'"), 1 + 1],
    ['an update of one that is not projected', small, 'KEYS_ONLY', updating("SET note = 'new'"), 1],
    ['an update that changes nothing', small, 'ALL', updating("SET note = 'old'"), 1],
    ['an update into the index', numbered(COUNT), 'ALL', updating("SET g = 'a'"), 1 + 1],
    ['an update out of the index', large, 'ALL', updating('REMOVE g'), 3 + 3],
    ['an update that grows items', small, 'ALL', updating(`SET pad = '${'x'.repeat(2500)}'`), 3 + 3],
    ['an update that shrinks items', large, 'KEYS_ONLY', updating('REMOVE pad'), 3],
    ['a clear', large, 'ALL', clearing, 3 + 3],
    ['a clear, with a narrow index', large, 'KEYS_ONLY', clearing, 3 + 1],
    ['a delete', large, 'ALL', (table) => ({ operation: 'delete', table, where: 'n >= 0' }), 3 + 3],
    ['a copy', [], 'ALL', (target) => copying(large, target), 3 + 3],
    ['a copy over other index keys', moved, 'ALL', (target) => copying(small, target), 1 + 2],
    ['an import over larger items', large, 'KEYS_ONLY', (table) => importing(small, table), 3],
    ['the undo of an update', small, 'ALL', (table) => undoing(updating("SET g = 'b'")(table)), 1 + 2],
  ])('for %s', async (_, items, ProjectionType, requestFor, unitsPerItem) => {
    const KeySchema = [{ AttributeName: 'g', KeyType: 'HASH' }];
    const table = await world.table({
      items,
      indexes: { byG: { g: 'S' } },
      GlobalSecondaryIndexes: [{ IndexName: 'byG', KeySchema, Projection: { ProjectionType } }],
    });
    const request = await requestFor(table);
    const { writeUnits } = (await dryRun(request)).result.estimate;
    expect(writeUnits).toBe(COUNT * unitsPerItem);

    // dynalite charges nothing for indexes.
    if (!onDynamoDbLocal) return;
    const { capacity } = await world.run(request);
    expect(Math.abs(writeUnits / capacity.writeUnits - 1)).toBeLessThanOrEqual(0.05);
  });
});

test('on a table that could go faster, a dry run takes its time from the processor', async () => {
  const table = await world.table({ items: numbered(5000) });
  const WarmThroughput = { ReadUnitsPerSecond: 1e6, WriteUnitsPerSecond: 1e6 };
  world.proxy.intercept = async ({ action }, forward) =>
    action === 'DescribeTable'
      ? { json: { Table: { ...(await forward()).json.Table, WarmThroughput } } }
      : undefined;
  const secondsOf = async (request) => (await dryRun({ ...request, table })).result.estimate.seconds;

  expect(await secondsOf({ operation: 'update', update: 'SET a = 1' })).toBe(2);
  expect(await secondsOf({ operation: 'clear' })).toBe(1);
});
