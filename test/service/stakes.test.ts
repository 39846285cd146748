/** What the preview, the prompt and a dry run say is at stake. */
import { previewText } from '../../lib/cli/terminal/format';
import { matches } from '../../lib/expressions/evaluate';
import { lackedAttributes } from '../../lib/expressions/evaluate/lacking';
import { parseCondition } from '../../lib/expressions/syntax/condition';
import { previewSchema } from '../../lib/job/job';
import { parseRequest } from '../../lib/job/parse-request';
import { afterDryRun } from '../../lib/words/stakes';
import { cli } from '../support/cli';
import { awsError } from '../support/proxy';
import { numbered, useWorld } from '../support/world';

const world = useWorld({ transactions: true });

const preview = (request) => world.engine.jobs.preview(parseRequest(request));
const prompt = async (request) => previewText(request, await preview(request));

/** Of every ten items, one is a paid order, one an open order, and the rest are customers. */
const shop = (count) =>
  numbered(count, (n) => (n % 10 > 1 ? {} : { status: { S: n % 10 === 0 ? 'paid' : 'open' } }));
const UNPAID = "status <> 'paid'";

describe('matches that only lack an attribute', () => {
  test.each([
    ['a <> 1', ['"a"']],
    ['NOT a = 1', ['"a"']],
    ['a NOT IN (1, 2)', ['"a"']],
    ["NOT begins_with(m.a, 'x')", ['"m"."a"']],
    ['NOT size(a) > 0', ['"a"']],
    ['n <> a', ['"a"']],
    ['a <> 1 AND b <> 1 AND n = 5', ['"a"', '"b"']],
    ['a <> 1 OR b = 1', ['"a"']],
    ['NOT (a = 1 AND n = 5)', ['"a"']],
    ['NOT (a = 1 AND n = 6)', []],
    ['a <> 1 OR n = 5', []],
    ['n <> 1', []],
    ["NOT (lower(a) = 'x' AND b = 1)", ['"b"']],
    ['a <> n + 1', ['"a"']],
    ["if_not_exists(a, 'x') <> 'y'", []],
    ['attribute_not_exists(a)', []],
    ['a IS NULL OR a <> 1', []],
  ])('an item with only n = 5 passes %s for want of %j', (text, expected) => {
    const where = parseCondition(text, new Date().toISOString());
    const item = { n: { N: '5' } };
    expect([matches(where, item), lackedAttributes(where, item)]).toEqual([true, expected]);
  });

  test('are counted in the prompt, and its advice leaves them out', async () => {
    const request = { operation: 'delete', table: await world.table({ items: shop(50) }), where: UNPAID };
    const shown = await preview(request);
    expect(previewSchema.parse(shown).matching).toMatchObject({
      items: 45,
      lacking: { items: 40, attributes: ['"status"'] },
    });
    const text = previewText(request, shown);
    expect(text).toContain('40 items match only because they lack "status"');

    const [, advice] = /write: (.*)/.exec(text);
    const narrowed = { ...request, where: advice.replace('your filter', UNPAID) };
    expect(await prompt(narrowed)).not.toContain('lack');
    expect((await world.run(narrowed)).counts.deleted).toBe(5);
  });

  test('are estimated from a sample, and counted by the dry run', async () => {
    const request = { operation: 'delete', table: await world.table({ items: shop(1250) }), where: UNPAID };
    const shown = await preview(request);
    expect(shown.matching.lacking.items / shown.matching.outOf).toBeCloseTo(0.8, 1);
    expect(previewText(request, shown)).toMatch(/(about|at least) [\d,]+ items match only because/);

    const dryRun = await world.run({ ...request, dryRun: true, segments: 3 });
    const lacking = { items: 1000, attributes: ['"status"'] };
    expect(dryRun.result).toMatchObject({ wouldDelete: 1125, lacking });
    expect(dryRun.warnings.join()).toContain('1,000 items match only because they lack "status"');
    expect(afterDryRun(shown, dryRun).matching).toMatchObject({ items: 1125, exact: true, lacking });
  });

  test.each([
    ['update', () => ({ update: 'SET seen = true' })],
    ['move', () => ({ transform: [{ set: { pk: 'old#{pk}' } }], marker: 'movedBy' })],
    ['copy', async () => ({ target: await world.table() })],
    ['export', () => ({ file: world.path('unpaid.json'), format: 'dynamodb-json' })],
  ])('are counted by the dry run of %s', async (operation, fields) => {
    const table = await world.table({ items: shop(20) });
    const { result } = await world.run({
      operation,
      table,
      where: UNPAID,
      dryRun: true,
      ...(await fields()),
    });
    expect(result).toMatchObject({ wouldWrite: 18, lacking: { items: 16 } });
  });
});

describe('the prompt', () => {
  test.each([
    [{ operation: 'delete', where: 'n < 2' }, /undo +none: without "undoable"/],
    [{ operation: 'delete', where: 'n < 2', undoable: true }, /undo +possible/],
    [{ operation: 'clear', method: 'recreate' }, /undo +none: the table is dropped/],
    [{ operation: 'update', transform: [{ remove: ['n'] }] }, /steps +\[\{"remove":\["n"\]\}\]/],
  ])('of %j says %s', async (fields, expected) => {
    expect(await prompt({ table: await world.table({ items: numbered(3) }), ...fields })).toMatch(expected);
  });

  test.each([
    [undefined, /writes +overwrite: .* is replaced/],
    ['merge', /writes +merge: .* keeps its other attributes/],
  ])('says what a copy and an import do with ifExists %s', async (ifExists, expected) => {
    const table = await world.table({ items: numbered(3) });
    const target = await world.table({ items: numbered(1) });
    const file = world.file('items.jsonl', '{"pk":"a"}\n');
    expect(await prompt({ operation: 'copy', table, target, ifExists })).toMatch(expected);
    expect(await prompt({ operation: 'import', table, file, ifExists })).toMatch(expected);
  });
});

describe("a table's size", () => {
  test.each([140, 300, 700])('is exact where the sample has read all %d items', async (count) => {
    const table = await world.table({ items: numbered(count) });
    for (const fields of [{ operation: 'delete', where: 'n < 3' }, { update: 'SET seen = true' }])
      expect(await prompt({ operation: 'update', table, ...fields })).toContain(`${table}: ${count} items`);
  });

  test('is a lower bound where counting stopped early, and exact after a dry run', async () => {
    const items = numbered(40, () => ({ pk: { S: 'one' }, text: { S: 'x'.repeat(300_000) } }));
    const table = await world.table({ keys: { pk: 'S', n: 'N' }, items });
    const request = { operation: 'clear', table };
    // On AWS, a new table's ItemCount is 0 for hours. DynamoDB Local keeps it up to date.
    world.proxy.intercept = async ({ action }, forward) =>
      action === 'DescribeTable'
        ? { json: { Table: { ...(await forward()).json.Table, ItemCount: 0 } } }
        : undefined;
    const shown = await preview(request);
    expect(shown.tables[0].items).toBeLessThan(40);
    expect(previewText(request, shown)).toContain(`${table}: at least ${shown.tables[0].items} items`);

    const dryRun = await world.run({ ...request, dryRun: true });
    expect(afterDryRun(shown, dryRun).tables[0]).toMatchObject({ items: 40, exact: true });
  });

  test.each([[{ where: "pk = 'item#1'" }], [{ where: 'n > 3', sample: 0.5 }]])(
    'is not taken from a dry run with %j, which reads only a part',
    async ({ sample, where }) => {
      const request = { operation: 'delete', table: await world.table({ items: numbered(30) }), where };
      const dryRun = await world.run({ ...request, sample, dryRun: true });
      expect(afterDryRun(await preview(request), dryRun).tables[0].items).toBe(30);
    },
  );
});

describe('an item that a later index refuses', () => {
  const ITEMS = [
    { pk: { S: 'a' }, g: { S: 'x' } },
    { pk: { S: 'b' }, g: { S: '' } },
  ];

  /** The emulator cannot add an index, so the proxy describes one. */
  async function indexedLater(items = ITEMS, keys = undefined) {
    const table = await world.table({ items, keys });
    world.proxy.intercept = async ({ action, input }, forward) => {
      if (action !== 'DescribeTable' || input.TableName !== table) return undefined;
      const { status, json } = await forward();
      json.Table.AttributeDefinitions.push({ AttributeName: 'g', AttributeType: 'S' });
      const KeySchema = [{ AttributeName: 'g', KeyType: 'HASH' }];
      const Projection = { ProjectionType: 'ALL' };
      json.Table.GlobalSecondaryIndexes = [
        { IndexName: 'byG', IndexStatus: 'ACTIVE', KeySchema, Projection },
      ];
      return { status, json };
    };
    return table;
  }
  const undoWarnings = ({ warnings = [] }) => warnings.filter((one) => one.startsWith('An undo could not'));
  const ofItemB = [
    expect.stringMatching(/put back 1 .*\(pk: "b"\): "g", a key of the index "byG", is empty/),
  ];
  const source = () => world.table({ items: [{ pk: { S: 'b' }, g: { S: 'y' } }] });

  test.each([
    ['clear', (table) => ({ table })],
    ['delete', (table) => ({ table, where: "pk = 'b'" })],
    ['delete', (table) => ({ table, keys: world.file('keys.jsonl', '{"pk":"b"}\n') })],
    ['update', (table) => ({ table, update: "SET g = 'y'" })],
    ['move', (table) => ({ table, transform: [{ set: { pk: 'new#{pk}', g: 'y' } }], marker: 'movedBy' })],
    ['import', (table) => ({ table, file: world.file('items.jsonl', '{"pk":"b"}\n') })],
    ['copy', async (target) => ({ table: await source(), target })],
  ])('is warned of before an undoable %s, and by its dry run', async (operation, fields) => {
    const request = { operation, undoable: true, ...(await fields(await indexedLater())) };
    expect(undoWarnings(await preview(request))).toEqual(ofItemB);
    expect(undoWarnings(await world.run({ ...request, dryRun: true }))).toEqual(ofItemB);
    expect(undoWarnings(await preview({ ...request, undoable: false }))).toEqual([]);
  });

  test.each([
    ['delete', async (table) => ({ table, where: "g = 'x'" })],
    ['update', async (table) => ({ table, update: 'SET seen = true' })],
    ['copy', async (target) => ({ table: await source(), target, ifExists: 'skip' })],
  ])('is not warned of before a %s that leaves its value alone', async (operation, fields) => {
    const request = { operation, undoable: true, ...(await fields(await indexedLater())) };
    expect(undoWarnings(await preview(request))).toEqual([]);
  });

  test('is restored once the advice is followed', async () => {
    const table = await indexedLater();
    await world.run({ operation: 'update', table, where: "g = ''", update: 'REMOVE g' });
    const clear = await world.run({ operation: 'clear', table, undoable: true });
    expect(undoWarnings(clear)).toEqual([]);
    await world.run({ operation: 'undo', job: clear.id });
    await world.expectItems(table, [ITEMS[0], { pk: { S: 'b' } }]);
  });

  test('is counted by a dry run, though the sample misses it', async () => {
    const items = numbered(1100, (n) => ({ pk: { S: 'one' }, g: n < 1097 ? { S: 'x' } : { N: '1' } }));
    const table = await indexedLater(items, { pk: 'S', n: 'N' });
    const request = { operation: 'clear', table, undoable: true };
    expect(undoWarnings(await preview(request))).toEqual([]);
    expect(undoWarnings(await world.run({ ...request, dryRun: true }))).toEqual([
      expect.stringMatching(/put back 3 items, such as .*n: 1097.*has type N, not S/),
    ]);
  });

  test('is counted by a dry run only where it would be overwritten', async () => {
    const table = await indexedLater();
    const request = { operation: 'import', table, undoable: true, dryRun: true };
    const other = world.file('items.jsonl', '{"pk":"a"}\n');
    expect(undoWarnings(await world.run({ ...request, file: other }))).toEqual([]);
    const file = world.file('items.jsonl', '{"pk":"b","g":"y"}\n');
    expect(undoWarnings(await world.run({ ...request, file, ifExists: 'merge' }))).toEqual(ofItemB);
  });

  test('does not stop a job that may not scan the table', async () => {
    const table = await indexedLater();
    const describing = world.proxy.intercept;
    world.proxy.intercept = (call, forward) =>
      call.action === 'Scan' ? awsError('AccessDeniedException') : describing(call, forward);
    const file = world.file('items.jsonl', '{"pk":"c"}\n');
    expect((await world.run({ operation: 'import', table, file, undoable: true })).counts.written).toBe(1);
  });
});

test('the prompt names a sample and a cost cap', async () => {
  const [table, target] = [await world.table({ items: numbered(20) }), await world.table()];
  expect(await prompt({ operation: 'copy', table, target, sample: 0.1, maxCostUsd: 2 })).toMatch(
    /only about 10% of the partition keys[^]*stops near \$2/,
  );
});

test('an undo asks on a terminal if a later job has written to its table, and a script is not asked', async () => {
  const table = await world.table({ items: numbered(5) });
  const first = await world.run({ operation: 'update', table, update: 'SET a = 1', undoable: true });
  const later = await world.run({ operation: 'update', table, update: 'SET a = 1', where: 'n < 2' });
  expect((await preview({ operation: 'undo', job: first.id })).laterJobs).toEqual([later.id]);

  const terminal = world.file('terminal.cjs', 'process.stdin.isTTY = true;');
  const asked = await cli(['undo', first.id], {
    input: 'n\n',
    env: { NODE_OPTIONS: `--require ${terminal}` },
  });
  expect(asked.stderr).toMatch(new RegExp(`${later.id}[^]*Go on\\?`));
  await world.expectItems(
    table,
    numbered(5, () => ({ a: { N: '1' } })),
  );

  expect((await cli(['undo', first.id])).status).toBe(0);
});
