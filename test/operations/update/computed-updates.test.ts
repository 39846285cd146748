import { DeleteItemCommand, UpdateItemCommand } from '@aws-sdk/client-dynamodb';
import { STOPS, isWrite, losingFirstReplies, racing, rejectsOf, stopped } from '../../support/mishaps';
import { numbered, useWorld } from '../../support/world';

const world = useWorld();

const S = (text) => ({ S: text });
const N = (number) => ({ N: String(number) });
const people = (count = 6) => numbered(count, (n) => ({ email: S(`Ann${n}@Example.com`), org: S('acme') }));
const lowered = (item) => ({ ...item, email: S(item.email.S.toLowerCase()) });
const LOWER = 'SET email = lower(email)';

const update = (table, fields) => ({ operation: 'update', table, ...fields });
const moduleOf = (code) => [{ module: world.file('change.cjs', `module.exports = ${code}`) }];
const write = (TableName, pk, UpdateExpression, value) => () =>
  world.client.send(
    new UpdateItemCommand({
      TableName,
      Key: { pk: S(pk) },
      UpdateExpression,
      ExpressionAttributeValues: value && { ':v': value },
    }),
  );
const WAYS = {
  'an expression': () => ({ update: LOWER }),
  'a step': () => ({ transform: [{ update: LOWER }] }),
  'a module': () => ({
    transform: moduleOf('(item) => ({ ...item, email: { S: item.email.S.toLowerCase() } })'),
  }),
};

describe.each(Object.keys(WAYS))('a change by %s', (way) => {
  const change = () => WAYS[way]();

  test('needs no marker or second read, and a second run writes nothing', async () => {
    const table = await world.table({ items: people() });
    expect((await world.run(update(table, change()))).counts).toMatchObject({ written: 6, skipped: 0 });
    await world.expectItems(table, people().map(lowered));
    expect(world.proxy.calls.filter(({ action }) => /GetItem/.test(action))).toEqual([]);

    expect((await world.run(update(table, change()))).counts).toMatchObject({ written: 0, skipped: 6 });
    expect(world.writes()).toHaveLength(6);
  });

  test.each([
    ['what it reads', 'SET email = :v', S('NEW@Example.com'), { email: S('new@example.com') }],
    ['another attribute', 'SET org = :v', S('other'), { org: S('other') }],
    ['a new attribute', 'SET added = :v', N(1), { added: N(1) }],
  ])("keeps the application's write to %s", async (_, expression, value, expected) => {
    const table = await world.table({ items: people(1) });
    world.proxy.intercept = racing('item#0', write(table, 'item#0', expression, value));
    expect((await world.run(update(table, change()))).counts.written).toBe(1);
    await world.expectItems(table, [{ ...lowered(people(1)[0]), ...expected }]);
  });

  test('does not revive an item that is deleted meanwhile', async () => {
    const table = await world.table({ items: people(1) });
    const remove = new DeleteItemCommand({ TableName: table, Key: { pk: S('item#0') } });
    world.proxy.intercept = racing('item#0', () => world.client.send(remove));
    expect((await world.run(update(table, change()))).counts).toMatchObject({ written: 0, skipped: 1 });
    await world.expectItems(table, []);
  });

  test('counts a write whose reply is lost', async () => {
    const table = await world.table({ items: people() });
    world.proxy.intercept = losingFirstReplies();
    expect((await world.run(update(table, change()))).counts).toMatchObject({ written: 6, skipped: 0 });
  });

  test('is previewed by a dry run, and taken back by an undo', async () => {
    const items = [...people(3), { ...people(4).map(lowered)[3] }];
    const table = await world.table({ items });
    const { result } = await world.run(update(table, { ...change(), dryRun: true }));
    expect(result).toMatchObject({ wouldWrite: 3, wouldSkip: 1, estimate: { writeUnits: 3 } });
    expect(world.writes()).toEqual([]);

    const job = await world.run(update(table, { ...change(), undoable: true }));
    await write(table, 'item#0', 'SET org = :v', S('other'))();
    expect((await world.run({ operation: 'undo', job: job.id })).counts.written).toBe(3);
    await world.expectItems(table, [{ ...items[0], org: S('other') }, ...items.slice(1)]);
  });
});

describe('a conflict', () => {
  test('on an input that is not written is worked out again', async () => {
    const table = await world.table({ items: people(1) });
    world.proxy.intercept = racing('item#0', write(table, 'item#0', 'SET org = :v', S('other')));
    await world.run(update(table, { update: "SET gsi = org || '#' || n" }));
    await world.expectItems(table, [{ ...people(1)[0], org: S('other'), gsi: S('other#0') }]);
  });

  test('on a default is not overwritten', async () => {
    const table = await world.table({ items: people(1) });
    world.proxy.intercept = racing('item#0', write(table, 'item#0', 'SET login = :v', S('Own')));
    await world.run(update(table, { update: 'SET login = if_not_exists(login, lower(email))' }));
    await world.expectItems(table, [{ ...people(1)[0], login: S('Own') }]);
  });

  test('leaves an item that no longer matches', async () => {
    const table = await world.table({ items: people(1) });
    world.proxy.intercept = racing('item#0', write(table, 'item#0', 'SET org = :v', S('other')));
    const job = await world.run(update(table, { update: LOWER, where: "org = 'acme'" }));
    expect(job.counts).toMatchObject({ written: 0, skipped: 1 });
    await world.expectItems(table, [{ ...people(1)[0], org: S('other') }]);
  });

  test.each([false, true])('inside a map keeps its other entries (undoable: %s)', async (undoable) => {
    const withProfile = (nick, seen) => [
      { pk: S('item#0'), profile: { M: { nick: S(nick), seen: N(seen) } } },
    ];
    const table = await world.table({ items: withProfile('Ann', 1) });
    let seen = 1;
    // It writes before each of the first three tries, so that an emulator's fallback meets it too.
    world.proxy.intercept = async (call) => {
      if (isWrite(call) && seen < 4) await write(table, 'item#0', 'SET profile.seen = :v', N(++seen))();
    };
    await world.run(update(table, { update: 'SET profile.nick = lower(profile.nick)', undoable }));
    await world.expectItems(table, withProfile('ann', seen));
  });

  test('on a list that keeps its length is noticed, even where lists cannot be compared', async () => {
    const table = await world.table({ items: [{ pk: S('item#0'), tags: { L: [S('A'), S('B')] } }] });
    let tries = 0;
    world.proxy.intercept = async (call) => {
      if (isWrite(call) && ++tries === 2) await write(table, 'item#0', 'SET tags[1] = :v', S('C'))();
    };
    await world.run(update(table, { update: 'SET tags[0] = lower(tags[0])' }));
    await world.expectItems(table, [{ pk: S('item#0'), tags: { L: [S('a'), S(tries > 1 ? 'C' : 'B')] } }]);
  });

  test('that never ends rejects the item, and loses no write', async () => {
    const table = await world.table({ items: people(1) });
    let writes = 0;
    world.proxy.intercept = async (call) => {
      if (isWrite(call)) await write(table, 'item#0', 'SET email = :v', S(`V${++writes}`))();
    };
    const job = await world.attempt(update(table, { update: LOWER }));
    expect(job.error.message).toMatch(/"item#0".*changed 8 times/);
    await world.expectItems(table, [{ ...people(1)[0], email: S('V8') }]);
  });
});

describe('a change that would apply again', () => {
  const DOUBLE = 'SET n = n * 2';
  const doubled = (count) => numbered(count, (n) => ({ n: N(2 * n) }));
  const unstamped = async (table) => (await world.items(table)).map(({ stamp, ...item }) => item);

  test('is refused at planning where the sample shows it', async () => {
    const table = await world.table({ items: numbered(5) });
    await world.expectRefusal(update(table, { update: DOUBLE }), 'UnsafeUpdate', /item#\d.*"marker"/);
    const transform = moduleOf('(item) => ({ ...item, id: { N: String(Math.random()) } })');
    await world.expectRefusal(update(table, { transform }), 'UnsafeUpdate', /"marker"/);
  });

  test('is refused before an item that the sample missed is written', async () => {
    const table = await world.table({ items: numbered(1) });
    world.proxy.intercept = racing('item#0', write(table, 'item#0', 'SET n = :v', N(4)));
    const job = await world.attempt(update(table, { update: 'SET n = n * 2, seen = true' }));
    expect(job.error).toMatchObject({ code: 'UnsafeUpdate', message: expect.stringMatching(/item#0/) });
    await world.expectItems(table, [{ pk: S('item#0'), n: N(4) }]);
  });

  test('needs no marker if its result no longer matches', async () => {
    const table = await world.table({
      items: numbered(2, (n) => ({ ttl: N(n ? 1700000000999 : 1700000000) })),
    });
    await world.run(update(table, { update: 'SET ttl = floor(ttl / 1000)', where: 'ttl > 100000000000' }));
    await world.expectItems(
      table,
      numbered(2, () => ({ ttl: N(1700000000) })),
    );
  });

  test.each(Object.keys(STOPS))('lands once with a marker, over a %s and a resume', async (stop) => {
    const table = await world.table({ items: numbered(80) });
    const request = update(table, { update: DOUBLE, marker: 'stamp', segments: 2 });
    const job = await world.resume(await stopped(world, () => world.start(request), STOPS[stop]));
    expect(job.counts).toMatchObject({ scanned: 80, written: 79, skipped: 1 });
    expect(await unstamped(table)).toEqual(expect.arrayContaining(doubled(80)));
  });

  test('is told apart from one that fails on its own result', async () => {
    const table = await world.table({ items: [{ pk: S('a'), at: S('1970-01-02') }] });
    const job = await world.run(update(table, { update: 'SET at = epoch(at)' }));
    expect(job.warnings.join()).toMatch(/fails on its own result/);
    await world.expectItems(table, [{ pk: S('a'), at: N(86400) }]);
  });
});

test.each([
  ['not a date', 'SET b = epoch(a)', S('2024-01-01'), S('soon')],
  ['not a number', 'SET b = number(a)', S('1'), S('one')],
  ['a division by zero', 'SET b = 1 / a', N(1), N(0)],
  ['over 38 digits', 'SET b = a * a', N(1), N('1'.repeat(30))],
])('a value that is %s is a rejected item', async (_, expression, good, bad) => {
  const items = [
    { pk: S('good'), a: good },
    { pk: S('bad'), a: bad },
  ];
  const table = await world.table({ items });
  const failed = await world.attempt(update(table, { update: expression }));
  expect(failed.error).toMatchObject({ code: 'ItemRejected', message: expect.stringMatching(/pk: "bad"/) });
  const job = await world.resume(failed, { maxRejected: 1 });
  expect(job.counts).toMatchObject({ written: 1, rejected: 1 });
  expect(rejectsOf(job)).toMatchObject([{ key: { pk: S('bad') } }]);
  expect(await world.items(table)).toContainEqual(items[1]);
});

describe('an update with a transform', () => {
  test('renames, sets and removes, and writes only what changes', async () => {
    const table = await world.table({ items: people(1) });
    const transform = [
      { rename: { email: 'mail' } },
      { set: { label: '{n}!', org: 'acme' } },
      { remove: ['old'] },
    ];
    await world.run(update(table, { transform }));
    const { email, ...rest } = people(1)[0];
    await world.expectItems(table, [{ ...rest, mail: email, label: S('0!') }]);
    expect(world.writes()[0].input.UpdateExpression).toMatch(/^SET #\w+ = :\w+, #\w+ = :\w+ REMOVE #\w+$/);
  });

  test('leaves an item for which a module returns nothing', async () => {
    const table = await world.table({ items: people(2) });
    const job = await world.run(update(table, { transform: moduleOf('() => null') }));
    expect(job.counts).toMatchObject({ written: 0, deleted: 0, skipped: 2 });
    await world.expectItems(table, people(2));
  });

  test.each([
    ['a step that sets a key', () => ({ transform: [{ set: { pk: 'x{n}' } }] }), 'KeyMismatch', /"move"/],
    [
      'a module that changes a key',
      () => ({ transform: moduleOf("(i) => ({ ...i, pk: { S: 'x' } })") }),
      'KeyMismatch',
      /"move"/,
    ],
    [
      'a module that drops the key',
      () => ({ transform: moduleOf('({ n }) => ({ n })') }),
      'KeyMismatch',
      /"move"/,
    ],
    [
      'a module that splits an item',
      () => ({ transform: moduleOf('(i) => [i, i]') }),
      'KeyMismatch',
      /2 items/,
    ],
    [
      'a marker that a step writes',
      () => ({ transform: [{ set: { m: 'x' } }], marker: 'm' }),
      'InvalidRequest',
      /spare/,
    ],
    [
      'an expression as well',
      () => ({ transform: [{ remove: ['n'] }], update: LOWER }),
      'InvalidRequest',
      /not both/,
    ],
    ['neither', () => ({}), 'InvalidRequest', /"update" is required/],
  ])('refuses %s', async (_, fields, code, message) => {
    await world.expectRefusal(update(await world.table({ items: people(2) }), fields()), code, message);
  });
});

test('a write whose reply is lost counts, though the application then changes part of it', async () => {
  const table = await world.table({ items: numbered(1) });
  let isFirst = true;
  world.proxy.intercept = async (call, forward) => {
    if (!isWrite(call) || !isFirst) return undefined;
    isFirst = false;
    await forward();
    await write(table, 'item#0', 'SET n = :v', N(7))();
    return 'reset';
  };
  const job = await world.run(update(table, { transform: [{ rename: { n: 'old' } }, { set: { n: N(1) } }] }));
  expect(job.counts).toMatchObject({ written: 1, rejected: 0 });
  await world.expectItems(table, [{ pk: S('item#0'), old: N(0), n: N(7) }]);
});

test('the marker of an unfinished job is guarded, though no sample shows it', async () => {
  const table = await world.table({ items: numbered(80) });
  const request = update(table, { update: 'SET n = n * 2', marker: 'stamp' });
  const { id } = await stopped(world, () => world.start(request));
  const removal = await world.run(update(table, { update: 'REMOVE stamp' }));
  expect(removal.warnings.join()).toMatch(`Job ${id} has not finished`);
  await world.expectRefusal(request, 'UnsafeUpdate', id);
});
