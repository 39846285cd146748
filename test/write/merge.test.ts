import { UpdateItemCommand } from '@aws-sdk/client-dynamodb';
import { STOPS, losingFirstReplies, racing, rowsOf, stopped } from '../support/mishaps';
import { numbered, useWorld } from '../support/world';

const world = useWorld();

const S = (text) => ({ S: text });
const full = (pk) => ({ pk: S(pk), name: S('Lamp'), price: S('1'), sizes: { M: { s: S('1') } } });
const GIVEN = [
  { pk: S('a'), price: S('2'), sizes: { M: { l: S('3') } } },
  { pk: S('b') },
  { pk: S('c') },
  { pk: S('d'), price: S('4') },
];
const MERGED = [{ ...full('a'), ...GIVEN[0] }, full('b'), GIVEN[2], GIVEN[3]];

const SOURCES = {
  import: async (table, items) => ({
    operation: 'import',
    table,
    file: world.file('rows.jsonl', rowsOf(items)),
  }),
  copy: async (target, items) => ({
    operation: 'copy',
    table: await world.table({ items }),
    target,
    verify: true,
  }),
};

describe.each(Object.keys(SOURCES))('a merge by %s', (operation) => {
  async function prepare(more = {}, items = GIVEN) {
    const table = await world.table({ items: [full('a'), full('b')] });
    return { table, request: { ...(await SOURCES[operation](table, items)), ifExists: 'merge', ...more } };
  }

  test.each([false, true])(
    'keeps other attributes, also one written meanwhile (undoable: %s)',
    async (undoable) => {
      const { table, request } = await prepare({ undoable });
      const late = {
        TableName: table,
        Key: { pk: S('a') },
        UpdateExpression: 'SET late = :x',
        ExpressionAttributeValues: { ':x': S('x') },
      };
      world.proxy.intercept = racing(
        'a',
        () => world.client.send(new UpdateItemCommand(late)),
        losingFirstReplies(),
      );
      const job = await world.run(request);
      expect(job.counts).toMatchObject({ written: 4, skipped: 0 });
      await world.expectItems(table, [{ ...MERGED[0], late: S('x') }, ...MERGED.slice(1)]);
      if (!undoable) return;
      await world.run({ operation: 'undo', job: job.id });
      await world.expectItems(table, [{ ...full('a'), late: S('x') }, full('b')]);
    },
  );

  test('is previewed by a dry run', async () => {
    const { request } = await prepare({ dryRun: true });
    expect((await world.run(request)).result).toMatchObject({ wouldWrite: 4, estimate: { writeUnits: 4 } });
    expect(world.writes()).toEqual([]);
  });

  test('has true counts over a cancel with lost replies', async () => {
    const { table, request } = await prepare({}, numbered(80));
    const job = await world.resume(
      await stopped(world, () => world.start(request), STOPS.cancelWithLostReplies),
    );
    expect(job).toMatchObject({ status: 'succeeded', counts: { scanned: 80, written: 80 } });
    await world.expectItems(table, [full('a'), full('b'), ...numbered(80)]);
  });
});

test.each([false, true])(
  'the rows of one key are merged in order, in any page (undoable: %s)',
  async (undoable) => {
    const table = await world.table();
    const rows = Array.from({ length: 120 }, (_, n) => ({ pk: S('a'), [`column${n % 70}`]: S(`row ${n}`) }));
    const request = {
      ...(await SOURCES.import(table, rows)),
      ifExists: 'merge',
      maxWriteUnits: 40,
      undoable,
    };
    const job = await world.run(request);
    expect(world.writes().length).toBeGreaterThan(1);
    await world.expectItems(table, [Object.assign({}, ...rows)]);
    if (!undoable) return;
    await world.run({ operation: 'undo', job: job.id });
    await world.expectItems(table, []);
  },
);

test('a row with too many attributes for one merge fails an import before any write', async () => {
  const wide = (pk, count) => ({
    pk: S(pk),
    ...Object.fromEntries(Array.from({ length: count - 1 }, (_, n) => [`a${n}`, S('x')])),
  });
  const table = await world.table();
  const job = await world.attempt({
    ...(await SOURCES.import(table, [wide('a', 250), wide('b', 251)])),
    ifExists: 'merge',
  });
  expect(job.error).toMatchObject({
    code: 'BadRows',
    message: expect.stringMatching(/line 2.*251 attributes/),
  });
  expect(world.writes()).toEqual([]);
  await world.resume(job, { maxRejected: 1 });
  await world.expectItems(table, [wide('a', 250)]);
});
