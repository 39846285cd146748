import { awsError } from '../support/proxy';
import { useWorld } from '../support/world';

const world = useWorld({ transactions: true });

const S = (text) => ({ S: text });
const N = (number) => ({ N: String(number) });
const IN_2096 = 4_000_000_000;

describe('a filter of times', () => {
  const otherFormats = [
    { pk: S('us date'), at: S('11/05/2081') },
    { pk: S('seconds as text'), at: S(`${IN_2096}`) },
    { pk: S('iso'), at: S('2099-01-01T00:00:00Z') },
  ];

  test('is refused where dates are not ISO 8601, and the advised one deletes only the old item', async () => {
    const table = await world.table({ items: [...otherFormats, { pk: S('old'), at: S('2020-01-01') }] });
    const where = "at < ago('90 days')";
    await world.expectRefusal(
      { operation: 'delete', table, where },
      'InvalidExpression',
      /1 of 4 items wrongly.*add AND at LIKE '____-__-__%'\./,
    );

    const job = await world.run({ operation: 'delete', table, where: `${where} AND at LIKE '____-__-__%'` });
    expect(job.warnings).toBeUndefined();
    await world.expectItems(table, otherFormats);
  });

  test('runs with a warning in the native form', async () => {
    const table = await world.table({ items: otherFormats });
    const job = await world.run({ operation: 'delete', table, where: { expression: "at < ago('90 days')" } });
    expect(job.warnings).toEqual([expect.stringContaining('would judge 1 of 3 items wrongly')]);
    await world.expectItems(table, otherFormats.slice(1));
  });

  test('is refused where times are milliseconds, and epoch_ms() spares the old item', async () => {
    const kept = [{ pk: S('2020'), at: N(1_600_000_000_000) }, { pk: S('other') }];
    const table = await world.table({ items: [...kept, { pk: S('new'), at: N(Date.now()) }] });
    await world.expectRefusal(
      { operation: 'delete', table, where: "at > epoch(ago('1 day'))" },
      'InvalidExpression',
      /look like milliseconds.*write at > epoch_ms\(ago\('1 day'\)\)\./,
    );

    await world.run({ operation: 'delete', table, where: "at > epoch_ms(ago('1 day'))" });
    await world.expectItems(table, kept);
  });

  test('is refused where an offset matters, and the computed one deletes by the time', async () => {
    const later = { pk: S('later'), at: S('2024-01-14T23:00:00-05:00') };
    const table = await world.table({
      items: [later, { pk: S('earlier'), at: S('2024-01-15 01:00:00 +0900') }],
    });
    await world.expectRefusal(
      { operation: 'delete', table, where: "at < '2024-01-15'" },
      'InvalidExpression',
      /2 of 2 items wrongly.*write epoch_ms\(at\) < epoch_ms\('2024-01-15'\)\./,
    );

    await world.run({ operation: 'delete', table, where: "epoch_ms(at) < epoch_ms('2024-01-15')" });
    await world.expectItems(table, [later]);
  });
});

test('a count warns of totals that are strings, and number() takes them in', async () => {
  const table = await world.table({
    items: [N(150), S('250'), S('50')].map((total, n) => ({ pk: S(`${n}`), total })),
  });
  const plain = await world.run({ operation: 'count', table, where: 'total > 100' });
  expect([plain.counts.matched, plain.warnings]).toEqual([
    1,
    [expect.stringContaining('write number(total)')],
  ]);

  const advised = await world.run({ operation: 'count', table, where: 'number(total) > 100' });
  expect([advised.counts.matched, advised.warnings]).toEqual([2, undefined]);
});

test.each([
  ['an update', (update) => ({ update })],
  ['a step', (update) => ({ transform: [{ update }] })],
])('%s warns of iso(epoch(at)), and the advised form keeps the milliseconds', async (_, change) => {
  const table = await world.table({ items: [{ pk: S('a'), at: S('2025-03-09T14:05:06.789+03:00') }] });
  const lossy = await world.run({
    operation: 'update',
    table,
    ...change('SET at = iso(epoch(at))'),
    dryRun: true,
  });
  expect(lossy.warnings).toEqual([expect.stringContaining('write epoch_ms(at) / 1000 in its place')]);

  const job = await world.run({ operation: 'update', table, ...change('SET at = iso(epoch_ms(at) / 1000)') });
  expect(job.warnings).toBeUndefined();
  await world.expectItems(table, [{ pk: S('a'), at: S('2025-03-09T11:05:06.789Z') }]);
});

describe('the TTL attribute', () => {
  const NEVER = 'a string there, so they never expire';
  const TOO_LARGE = 'too large for seconds';
  const PAST = 'a time in the past';

  async function tableWithTtl(items = []) {
    const table = await world.table({ items });
    const json = { TimeToLiveDescription: { TimeToLiveStatus: 'ENABLED', AttributeName: 'ttl' } };
    world.proxy.intercept = ({ action, input }) =>
      action === 'DescribeTimeToLive' && input.TableName === table ? { json } : undefined;
    return table;
  }
  const aboutTtl = ({ warnings = [] }) => warnings.filter((warning) => warning.includes('TTL attribute'));
  const warningsOf = (text) => (text ? [expect.stringContaining(text)] : []);

  test.each([
    [{ update: 'SET ttl = at + 7776000' }, TOO_LARGE],
    [{ update: 'SET ttl = floor(at / 1000) + 7776000' }, undefined],
    [{ update: "SET ttl = '2099-01-01'" }, 'which epoch() makes of a date'],
    [{ update: "SET ttl = '2099-01-01'", where: 'at < 0' }, NEVER],
    [{ update: "SET ttl = epoch(ago('1 day'))" }, PAST],
    [{ update: 'SET ttl = null' }, undefined],
    [{ update: 'SET other = 1' }, undefined],
    [{ transform: [{ set: { ttl: '{at}' } }] }, NEVER],
    [{ operation: 'move', where: "pk = 'a'", transform: [{ update: "SET pk = 'b', ttl = at" }] }, TOO_LARGE],
    [{ operation: 'move', where: "pk = 'a'", transform: [{ update: "SET pk = 'b'" }] }, undefined],
  ])('%j warns, before it writes: %s', async (request, text) => {
    const table = await tableWithTtl([{ pk: S('a'), at: N(IN_2096 * 1000), ttl: N(1_600_000_000) }]);
    const started = await world.start({ operation: 'update', table, ...request });
    expect(aboutTtl(started)).toEqual(warningsOf(text));
    expect((await world.ended(started)).status).toBe('succeeded');
  });

  test.each([
    [S('soon'), NEVER],
    [N(IN_2096 * 1000), TOO_LARGE],
    [N(1_600_000_000), PAST],
    [N(IN_2096), undefined],
  ])('a copy of %j into a table with TTL warns: %s', async (ttl, text) => {
    const table = await world.table({ items: [{ pk: S('a'), ttl }] });
    const job = await world.run({ operation: 'copy', table, target: await tableWithTtl() });
    expect(aboutTtl(job)).toEqual(warningsOf(text));
  });

  test.each([
    [`${IN_2096}`, {}, N(IN_2096), undefined],
    [`${IN_2096}000`, {}, N(IN_2096 * 1000), TOO_LARGE],
    ['1600000000', {}, N(1_600_000_000), PAST],
    ['2099-01-01', {}, S('2099-01-01'), NEVER],
    [`${IN_2096}`, { types: { ttl: 'S' } }, S(`${IN_2096}`), NEVER],
    [`${IN_2096}`, { transform: [{ update: 'SET ttl = number(trim(ttl))' }] }, N(IN_2096), undefined],
    ['1970-01-01', { transform: [{ update: `SET ttl = epoch(ttl) + ${IN_2096}` }] }, N(IN_2096), undefined],
  ])('the CSV cell %s, with %j, is imported as %j, and warns: %s', async (cell, options, ttl, text) => {
    const table = await tableWithTtl();
    const file = world.file('ttl.csv', `pk,ttl\na,${cell}\n`);
    const started = await world.start({ operation: 'import', table, file, ...options });
    expect(aboutTtl(started)).toEqual(warningsOf(text));
    expect(aboutTtl(await world.ended(started))).toEqual(warningsOf(text));
    await world.expectItems(table, [{ pk: S('a'), ttl }]);
  });

  test('an import warns of a row that planning does not look at', async () => {
    const rows = Array.from({ length: 1500 }, (_, n) => ({ pk: `${n}`, ttl: n < 1499 ? IN_2096 : 'soon' }));
    const file = world.file('ttl.jsonl', rows.map((row) => JSON.stringify(row)).join('\n'));
    const job = await world.run({ operation: 'import', table: await tableWithTtl(), file, dryRun: true });
    expect(aboutTtl(job)).toEqual(warningsOf(NEVER));
  });

  test.each([
    ['is denied', awsError('AccessDeniedException', 'not authorized')],
    ['fails', { status: 500, body: '<html>', headers: { 'content-type': 'text/html' } }],
    ['hangs', 'hang'],
  ])('where asking for it %s, the job asks once and goes on', async (_, reply) => {
    const table = await world.table();
    world.proxy.intercept = ({ action }) => (action === 'DescribeTimeToLive' ? reply : undefined);
    const job = await world.run({
      operation: 'import',
      table,
      file: world.file('ttl.csv', `pk,ttl\na,${IN_2096}\n`),
    });
    expect([job.warnings, world.proxy.callsOf('DescribeTimeToLive').length]).toEqual([undefined, 1]);
    await world.expectItems(table, [{ pk: S('a'), ttl: S(`${IN_2096}`) }]);
  });

  test('a job that writes no value does not ask for it', async () => {
    const table = await tableWithTtl([{ pk: S('a'), ttl: N(1) }]);
    await world.run({
      operation: 'diff',
      table,
      target: await world.table({ items: await world.items(table) }),
    });
    await world.run({ operation: 'update', table, update: 'REMOVE ttl' });
    await world.run({ operation: 'delete', table, where: "pk = 'a'" });
    await world.run({ operation: 'clear', table });
    expect(world.proxy.callsOf('DescribeTimeToLive')).toEqual([]);
  });
});
