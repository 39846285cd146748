import { readFileSync } from 'node:fs';
import { parallelScan } from '../../lib/library/parallel-scan';
import { comparable, useWorld } from '../support/world';

const world = useWorld({ transactions: true });

const S = (text) => ({ S: text });
const user = (pk, email) => ({ pk: S(pk), kind: S('user'), ...(email && { email: S(email) }) });
const [ann, bob] = [user('ann', 'Ann@Old.test'), user('bob', 'bob@OLD.test')];
const others = [user('cy', 'cy@new.test'), { pk: S('order'), kind: S('order') }];
const nameless = user('dee');
const WHERE = "lower(email) LIKE '%@old.test' AND kind = 'user'";
const indexes = { byKind: { kind: 'S' } };
const tableOf = (...more) => world.table({ indexes, items: [ann, bob, ...others, ...more] });

const noted = (item) => ({ ...item, note: S('user') });
/** Each with what it makes of a match. */
const CHANGES = [
  [{ operation: 'delete' }, () => []],
  [{ operation: 'update', update: "SET note = 'user'" }, noted],
  [{ operation: 'update', update: 'SET note = lower(kind)' }, noted],
  [
    { operation: 'update', update: "SET note = 'user'", marker: 'by' },
    (item, id) => ({ ...noted(item), by: S(id) }),
  ],
  [
    { operation: 'move', transform: [{ set: { pk: 'old#{pk}', kind: 'old' } }] },
    (item) => ({ ...item, pk: S(`old#${item.pk.S}`), kind: S('old') }),
  ],
].flatMap(([request, change]) => [
  [request, change],
  [{ ...request, undoable: true }, change],
  [{ ...request, index: 'byKind' }, change],
]);

/** The application writes these just before the job's first write arrives. */
function meanwhile(table, items) {
  let written;
  world.proxy.intercept = async ({ action, input }) => {
    if (/^(Update|Delete|BatchWrite)Item/.test(action) || input?.TransactItems?.length > 0)
      await (written ??= world.put(table, items));
  };
}

describe.each(CHANGES)('%j', (request, change) => {
  test('changes the matches and rejects the item that has no answer, as its dry run says', async () => {
    const table = await tableOf(nameless);
    const asked = { ...request, table, where: WHERE, maxRejected: 1 };
    const { result } = await world.run({ ...asked, dryRun: true });
    expect([result.wouldDelete ?? result.wouldWrite, result.wouldReject]).toEqual([2, 1]);

    const job = await world.run(asked);
    expect(job.counts).toMatchObject({ matched: 2, skipped: 0, rejected: 1 });
    expect(job.result.rejects).toMatchObject([{ key: { pk: S('dee') }, code: 'ItemRejected' }]);
    await world.expectItems(table, [
      ...[ann, bob].flatMap((item) => change(item, job.id)),
      ...others,
      nameless,
    ]);
    if (!request.undoable) return;
    await world.run({ operation: 'undo', job: job.id });
    await world.expectItems(table, [ann, bob, ...others, nameless]);
  });

  test('judges an item again that changes between the read and the write', async () => {
    const table = await tableOf(user('dee', 'dee@old.test'));
    const [left, stays] = [user('ann', 'ann@new.test'), user('bob', 'robert@old.test')];
    meanwhile(table, [left, stays, nameless]);
    const job = await world.run({ ...request, table, where: WHERE, maxRejected: 1, segments: 1 });
    expect(job.counts).toMatchObject({ skipped: 1, rejected: 1 });
    await world.expectItems(table, [left, change(stays, job.id), nameless, ...others].flat());
  });
});

test('a write is guarded on an attribute that was absent', async () => {
  const table = await world.table({ items: [nameless] });
  meanwhile(table, [user('dee', 'dee@new.test')]);
  const where = { expression: "trim(if_not_exists(email, '')) = ''" };
  expect((await world.run({ operation: 'delete', table, where })).counts).toMatchObject({
    deleted: 0,
    skipped: 1,
  });
});

test('a write is guarded on a list', async () => {
  const table = await world.table({ items: [{ ...ann, tags: { L: [S('ANN')] } }] });
  await world.run({ operation: 'delete', table, where: 'contains(tags, upper(pk))' });
  await world.expectItems(table, []);
});

test('without recheck, a delete is sent in batches with no guard', async () => {
  const table = await tableOf();
  await world.run({ operation: 'delete', table, where: WHERE, recheck: false });
  expect(new Set(world.writes().map(({ action }) => action))).toEqual(new Set(['BatchWriteItem']));
  await world.expectItems(table, others);
});

test('under NOT, an item with no answer stops a delete, and a resume sets it aside', async () => {
  const table = await world.table({ items: [ann, others[0], nameless] });
  const job = await world.attempt({ operation: 'delete', table, where: "NOT lower(email) = 'cy@new.test'" });
  expect(job.warnings.join()).toContain('cannot be computed for 1 of 3 items');
  expect(job.error).toMatchObject({
    code: 'ItemRejected',
    message: expect.stringMatching(/dee.*"email" is missing/),
  });
  const resumed = await world.resume(job, { maxRejected: 1 });
  expect(resumed).toMatchObject({
    status: 'succeeded',
    counts: { scanned: 3, matched: 1, deleted: 1, rejected: 1 },
  });
  await world.expectItems(table, [others[0], nameless]);
});

test('an update of the key of its index rejects each such item once', async () => {
  const table = await tableOf(nameless);
  const request = { operation: 'update', table, index: 'byKind', update: "SET kind = 'old'", maxRejected: 1 };
  expect((await world.run({ ...request, where: WHERE })).counts).toMatchObject({ written: 2, rejected: 1 });
});

test('a move whose results the filter could not judge is refused, and its advice works', async () => {
  const table = await tableOf();
  const request = {
    operation: 'move',
    table,
    transform: [{ set: { pk: 'old#{pk}' } }, { remove: ['email'] }],
  };
  await world.expectRefusal({ ...request, where: WHERE }, 'UnsafeUpdate', /attribute_exists/);
  const job = await world.run({ ...request, where: `attribute_exists(email) AND (${WHERE})` });
  expect(job.counts).toMatchObject({ written: 2, rejected: 0 });
});

test.each([{}, { index: 'byKind' }])('a copy with %j verifies without the rejected item', async (options) => {
  const [table, target] = [await tableOf(nameless), await world.table()];
  const job = await world.run({
    operation: 'copy',
    table,
    target,
    where: WHERE,
    verify: true,
    maxRejected: 1,
    ...options,
  });
  expect(job).toMatchObject({ counts: { written: 2, rejected: 1 }, result: { verified: true } });
  await world.expectItems(target, [ann, bob]);
});

test.each([
  ['count', async () => ({}), (job) => job.result.items],
  ['count', async () => ({ index: 'byKind' }), (job) => job.result.items],
  [
    'export',
    async () => ({ file: world.path('users.jsonl') }),
    () => readFileSync(world.path('users.jsonl'), 'utf8').trim().split('\n').length,
  ],
  [
    'diff',
    async () => ({
      target: await world.table({ items: [ann, user('eve', 'e@old.test'), user('fay', 'f@new.test')] }),
    }),
    ({ result }) => result.missing + result.extra + result.changed,
  ],
])('a %s fails at an item with no answer, and its advice works', async (operation, more, found) => {
  const request = { operation, table: await tableOf(nameless), ...(await more()) };
  const { error } = await world.attempt({ ...request, where: WHERE });
  expect(error.code).toBe('ItemRejected');
  expect(error.message).not.toContain('maxRejected');
  const where = /with the filter (.*\(…\))/.exec(error.message)[1].replace('…', WHERE);
  expect(found(await world.run({ ...request, where }))).toBe(2);
});

test('an index that lacks the attribute cannot count by it, but finds the items to delete', async () => {
  const table = await world.table({
    indexes,
    items: [ann, bob, ...others],
    GlobalSecondaryIndexes: [
      {
        IndexName: 'byKind',
        KeySchema: [{ AttributeName: 'kind', KeyType: 'HASH' }],
        Projection: { ProjectionType: 'KEYS_ONLY' },
      },
    ],
  });
  const request = { table, index: 'byKind', where: { expression: WHERE } };
  await world.expectRefusal({ ...request, operation: 'count' }, 'InvalidExpression', /Leave "index" out/);
  await world.run({ ...request, operation: 'delete' });
  await world.expectItems(table, others);
});

test('a Query takes the key and the start of a LIKE', async () => {
  const items = ['ORDER#1#paid', 'ORDER#2#open', 'USER#paid'].map((sk) => ({ pk: S('a'), sk: S(sk) }));
  const table = await world.table({ keys: { pk: 'S', sk: 'S' }, items });
  const job = await world.run({ operation: 'delete', table, where: "pk = 'a' AND sk LIKE 'ORDER#%#paid'" });
  expect(job.counts).toMatchObject({ scanned: 2, deleted: 1 });
  await world.expectItems(table, items.slice(1));
});

test.each([{}, { index: 'byKind' }])(
  'a look with %j leaves out an item with no answer, and says so',
  async (options) => {
    const found = await world.engine.jobs.find({ table: await tableOf(nameless), where: WHERE, ...options });
    expect(comparable(found.items)).toEqual(comparable([ann, bob]));
    expect(found.warnings.join()).toMatch(/left out.*dee/);
  },
);

test('parallelScan yields the matches, and throws at an item with no answer', async () => {
  const table = await tableOf();
  const scan = async () => {
    const items = [];
    for await (const item of parallelScan(world.client, table, { where: WHERE })) items.push(item);
    return items;
  };
  expect(comparable(await scan())).toEqual(comparable([ann, bob]));
  await world.put(table, [nameless]);
  await expect(scan()).rejects.toMatchObject({ code: 'ItemRejected' });
});
