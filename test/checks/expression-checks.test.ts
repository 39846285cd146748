import { parallelScan } from '../../lib/library/parallel-scan';
import { numbered, useWorld } from '../support/world';

const world = useWorld();

const ITEMS = numbered(12, (n) => ({
  type: { S: n % 2 ? 'order' : 'customer' },
  status: { S: n % 3 ? 'live' : 'archived' },
  zip: { S: n < 2 ? '90210' : '10001' },
  active: { BOOL: n < 3 },
  org: { S: 'secret-org' },
  createdAt: { S: `2024-0${1 + (n % 9)}` },
  address1: { S: 'secret-street' },
  cfg: { M: { theme: { S: n < 4 ? 'dark' : 'light' } } },
  tags: { SS: ['a'] },
  groups: { L: [{ N: String(n % 2) }] },
  ...(n % 2 === 1 && { customer: { S: 'secret-id' }, note: n < 4 ? { NULL: true } : { S: 'secret-note' } }),
  ...(n < 2 && { deletedAt: { S: '2024-05' } }),
}));
const shop = () => world.table({ items: ITEMS, indexes: { byStatus: { status: 'S' } } });
const doubts = ({ warnings = [] }) => warnings.filter((warning) => /"(where|update)"/.test(warning));
const dry = (operation, fields) => world.run({ operation, table, dryRun: true, ...fields });

/** Never changed: it sees only refusals and dry runs. */
let table;
beforeAll(async () => void (table = await shop()));

describe('a delete', () => {
  test.each([
    // The filter, what the refusal says, the filter that follows its advice, and how many that matches.
    ["tpye <> 'order'", /Did you mean "type"\?/, "type <> 'order'", 6],
    ["'order' <> tpye", /Did you mean "type"\?/, "'order' <> type", 6],
    ["tpye = 'order'", /Did you mean "type"\?/, "type = 'order'", 6],
    ["NOT (n < 0 OR Type = 'order')", /Did you mean "type"\?/, "NOT (n < 0 OR type = 'order')", 6],
    ["NOT begins_with(stats, 'l')", /Did you mean "status"\?/, "NOT begins_with(status, 'l')", 4],
    ['attribute_not_exists(deleted_at)', /Did you mean "deletedAt"\?/, 'attribute_not_exists(deletedAt)', 10],
    ['dletdAt IS NULL', /Did you mean "deletedAt"\?/, 'deletedAt IS NULL', 10],
    ['size(tgas) > 0', /Did you mean "tags"\?/, 'size(tags) > 0', 12],
    ["cfg.thmee <> 'dark'", /Did you mean "cfg"."theme"\?/, `"cfg"."theme" <> 'dark'`, 8],
    ["cgf.theme <> 'dark'", /Did you mean "cfg"."theme"\?/, "cfg.theme <> 'dark'", 8],
    [`"cfg.theme" <> 'dark'`, /Did you mean "cfg"."theme"\?/, "cfg.theme <> 'dark'", 8],
    ['deletedAt != null', /Write deletedAt IS NOT NULL/, 'deletedAt IS NOT NULL', 2],
    ['null <> deletedAt', /Write deletedAt IS NOT NULL/, 'deletedAt IS NOT NULL', 2],
    ['NOT note = null', /Write note IS NOT NULL/, 'note IS NOT NULL', 4],
    ["note NOT IN (null, '')", /Write note IS NOT NULL/, "note IS NOT NULL AND note <> ''", 4],
    ["NOT contains(groups, '1')", /types never meet in contains.* Write 1/, 'NOT contains(groups, 1)', 6],
    ["NOT begins_with(n, '1')", /compare it instead/, 'NOT n = 1', 11],
    ['zip <> 90210', /types never meet.* Write '90210'/, "zip <> '90210'", 10],
    ['90210 = zip', /types never meet.* Write '90210'/, "'90210' = zip", 2],
    ["zip NOT IN ('10001', 90210)", /types never meet.* Write '90210'/, "zip NOT IN ('10001', '90210')", 0],
    ['NOT pk IN (1, 2, 3)', /types never meet.* Write '1'/, "NOT pk IN ('1', '2', '3')", 12],
    ["n NOT BETWEEN '1' AND '5'", /types never meet.* Write 1/, 'n NOT BETWEEN 1 AND 5', 7],
    ["active <> 'true'", /types never meet.* Write true/, 'active <> true', 9],
    ['NOT contains(tags, 1)', /types never meet in contains.* Write '1'/, "NOT contains(tags, '1')", 12],
    ['n <> zip', /types never meet/, 'n <> 1', 11],
    ['NOT size(n) > 3', /Compare the attribute itself/, 'NOT n > 3', 4],
    ['"live" <> status', /single quotes: 'live'/, "'live' <> status", 4],
    ['status = archived', /single quotes: 'archived'/, "status = 'archived'", 4],
    ['status = pending', /single quotes: 'pending'/, "status = 'pending'", 0],
    ["status IN ('live', archived)", /single quotes: 'archived'/, "status IN ('live', 'archived')", 12],
    ['type <> customer', /single quotes: 'customer'/, "type <> 'customer'", 6],
  ])('where %s is refused, with advice that works', async (where, message, advised, count) => {
    await world.expectRefusal({ operation: 'delete', table, where }, 'InvalidExpression', message);
    expect((await dry('delete', { where: advised })).result.wouldDelete).toBe(count);
  });

  test('runs as it is in the native form, as the refusal says, and then warns', async () => {
    const request = { operation: 'delete', table: await shop(), where: "tpye <> 'order'" };
    await world.expectRefusal(request, 'InvalidExpression', /native form: \{"expression": "…"\}/);
    const job = await world.run({ ...request, where: { expression: request.where } });
    expect(job.counts.deleted).toBe(12);
    expect(doubts(job)).toEqual([
      expect.stringMatching(/matches all 12 items/),
      expect.stringMatching(/"type"/),
    ]);
  });

  test.each([
    ["kind = 'x'", /no item has "kind"/, 0],
    ["address2 = 'x'", /no item has "address2"\.$/, 0],
    ['pinned <> true AND n < 2', /no item has "pinned"/, 2],
    ['createdAt > syncedAt', /no item has "syncedAt"/, 0],
    ["attribute_exists(tpye) AND tpye <> 'x'", /Did you mean "type"/, 0],
    ['deletedAt = null', /write deletedAt IS NULL/, 0],
    ['n >= 0', /matches all 12 items/, 12],
  ])('where %s runs, with a warning', async (where, warning, count) => {
    const job = await dry('delete', { where });
    expect(job.result.wouldDelete).toBe(count);
    expect(doubts(job)).toEqual([expect.stringMatching(warning)]);
  });

  test.each([
    ["type = 'order' AND note <> null", 4],
    ['attribute_exists(deletedAt) AND deletedAt <> null', 2],
    ["zip IN (90210, '90210')", 2],
    ["attribute_type(zip, 'N') AND zip > 0", 0],
    ["NOT attribute_type(zip, 'S')", 0],
    ['deletedAt > createdAt', 2],
    ["contains(tags, 'a') AND size(zip) = 5 AND n < 1", 1],
  ])('where %s is sound', async (where, count) => {
    const job = await dry('delete', { where });
    expect([job.result.wouldDelete, doubts(job)]).toEqual([count, []]);
  });
});

describe('an update', () => {
  test.each([
    ['SET plan = "free"', /single quotes: 'free'/, "SET plan = 'free'"],
    [
      'SET plan = if_not_exists(plan, free)',
      /single quotes: 'free'/,
      "SET plan = if_not_exists(plan, 'free')",
    ],
    ['SET period = 2024-01', /date without quotes.*'2024-01'/, "SET period = '2024-01'"],
    ['SET period = 2024-01', /To subtract, write 2024 - 01/, 'SET period = 2024 - 01'],
    ['SET kind = tpye', /Did you mean "type"\?/, 'SET kind = type'],
    ["SET kind = if_not_exists(tpye, 'x')", /Did you mean "type"\?/, "SET kind = if_not_exists(type, 'x')"],
    ["SET cgf.theme = 'x'", /Did you mean "cfg"."theme"\?/, "SET cfg.theme = 'x'"],
    ['SET m = zip + 1', /types never meet/, 'SET m = n + 1'],
    ['SET status = 1', /key of an index, and must be a string/, "SET status = '1'"],
  ])('%s is refused, in a dry run too, with advice that works', async (update, message, advised) => {
    for (const dryRun of [false, true])
      await world.expectRefusal({ operation: 'update', table, update, dryRun }, 'InvalidExpression', message);
    const job = await dry('update', { update: advised });
    expect([job.result.wouldWrite, doubts(job)]).toEqual([12, []]);
  });

  test.each([
    ["SET gsi = '{org}#{createdAt}'", /\{org\} keeps its braces/],
    ["SET stauts = 'x'", /Did you mean "status"/],
    ['REMOVE tpye', /Did you mean "type"/],
    ['SET zip = 90210', /to a number, though in the sample that is a string/],
    ['SET gone = deletedAt', /cannot be applied to 10 of the 12/],
  ])('%s gets a warning, which quotes no item', async (update, warning) => {
    const { warnings } = await world.start({ operation: 'update', table, update, dryRun: true });
    expect(warnings).toContainEqual(expect.stringMatching(warning));
    expect(warnings.join()).not.toContain('secret');
  });

  test('may not take a real attribute for its marker, but may take one that earlier jobs stamped', async () => {
    const items = numbered(4, (n) => ({ status: { S: 'live' }, etag: { S: `${n}`.repeat(32) } }));
    const request = { operation: 'update', table: await world.table({ items }), update: 'ADD n 1' };
    for (const marker of ['status', 'etag'])
      await world.expectRefusal({ ...request, marker }, 'InvalidRequest', `such as "${marker}UpdatedByJob"`);
    const marker = 'statusUpdatedByJob';
    for (const n of [0, 1, 2]) await world.run({ ...request, marker, where: `pk = 'item#${n}'` });
    for (const run of [1, 2])
      expect([run, (await world.run({ ...request, marker })).counts.written]).toEqual([run, 4]);
  });
});

test.each([
  [{ update: 'SET migrated = true', where: 'migrated <> true' }, 13],
  [{ update: 'SET synced = n', where: 'synced <> n' }, 13],
  [{ update: "SET address2 = ''", where: 'attribute_not_exists(address2)' }, 13],
  [{ update: 'SET created_at = createdAt', where: 'created_at IS NULL AND n >= 0' }, 12],
  [{ update: 'SET Org = org REMOVE org', where: 'attribute_exists(org)', marker: 'by' }, 12],
  [{ update: 'REMOVE legacy', where: 'attribute_exists(legacy)' }, 1],
  [{ update: 'REMOVE tpye', where: "tpye = 'order'" }, 1],
  [{ update: "SET zip = '12345'", where: 'zip = 12345' }, 1],
  [{ where: 'attribute_exists(tpye)' }, 1],
  [{ where: "attribute_type(zip, 'N')" }, 1],
  [{ where: 'zip = 12345' }, 1],
])('%j does its work, and succeeds again with nothing left to do', async (fields, count) => {
  const odd = {
    pk: { S: 'odd' },
    n: { N: '-1' },
    tpye: { S: 'order' },
    zip: { N: '12345' },
    legacy: { N: '1' },
  };
  const request = {
    operation: fields.update ? 'update' : 'delete',
    table: await world.table({ items: [...ITEMS, odd] }),
    ...fields,
  };
  expect((await world.run(request)).counts.matched).toBe(count);
  expect((await world.run(request)).counts.matched).toBe(0);
});

test('an empty table is checked against its key types alone', async () => {
  const request = { operation: 'delete', table: await world.table({ indexes: { byN: { n: 'N' } } }) };
  for (const where of ['pk <> 1', "n = '1'"])
    await world.expectRefusal({ ...request, where }, 'InvalidExpression', /types never meet/);
  expect(doubts(await world.run({ ...request, where: 'kp <> live AND a <> null' }))).toEqual([]);
});

test('every reader of a filter checks it', async () => {
  const where = "tpye <> 'order'";
  const target = await world.table();
  for (const fields of [
    { operation: 'count' },
    { operation: 'copy', target },
    { operation: 'diff', target },
    { operation: 'export', file: world.path('never.json') },
    { operation: 'update', update: 'SET a = 1' },
  ])
    await world.expectRefusal({ table, where, ...fields }, 'InvalidExpression', /Did you mean "type"/);
  await expect(parallelScan(world.client, table, { where }).next()).rejects.toThrow(/Did you mean "type"/);
});

test.each([
  ["type = 'order' AND code <> 1", /types never meet.* Write '1'/],
  ["type = 'order' AND Status <> 'live'", /Did you mean "status"/],
])('%s gets a warning, though another kind of item makes it look right', async (where, warning) => {
  const order = { type: { S: 'order' }, code: { S: '1' }, status: { S: 'live' } };
  const user = { type: { S: 'user' }, code: { N: '1' }, Status: { S: 'live' } };
  const mixed = await world.table({ items: numbered(6, (n) => (n < 4 ? order : user)) });
  expect(doubts(await dry('delete', { table: mixed, where }))).toEqual([expect.stringMatching(warning)]);
});

test('a marker never overwrites data that the sample missed', async () => {
  const late = { pk: { S: 'a' }, n: { N: '5000' }, note: { S: 'keep' } };
  const items = [...numbered(1100, () => ({ pk: { S: 'a' } })), late];
  const long = await world.table({ keys: { pk: 'S', n: 'N' }, items });
  const job = await world.attempt({
    operation: 'update',
    table: long,
    update: 'ADD m 1',
    where: 'n = 5000',
    marker: 'note',
  });
  expect(job.error.code).toBe('ItemRejected');
  expect(await world.items(long)).toContainEqual(late);
});
