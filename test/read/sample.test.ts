import { newJob, plan } from '../../lib/engine/plan';
import { parseRequest } from '../../lib/job/parse-request';
import { awsError } from '../support/proxy';
import { numbered, useWorld } from '../support/world';

const world = useWorld();

const planOf = (fields) =>
  plan(
    world.engine.runtime,
    newJob('id', parseRequest({ operation: 'count', ...fields }), '', { id: 'run', startedAt: 0 }),
  );
const matchingOf = async (fields) => (await planOf(fields)).plan.matching;

/** Half of the items are events under one key, and the rest are users with a key each. */
let table;
beforeAll(async () => {
  const items = numbered(3000, (n) => ({
    sk: { N: `${n}` },
    ...(n < 1500
      ? { pk: { S: 'log' }, level: { N: `${n % 4}` } }
      : { zip: { S: `${n % 4}` }, type: { S: 'user' } }),
  }));
  const rare = {
    pk: { S: 'log' },
    sk: { N: '9999' },
    zip: { N: '7' },
    flagged: { BOOL: true },
    levels: { N: '1' },
  };
  table = await world.table({ keys: { pk: 'S', sk: 'N' }, items: [...items, rare] });
});

test('a table of a few hundred items is read whole, so the estimate is exact', async () => {
  expect(await matchingOf({ table: await world.table({ items: numbered(400) }), where: 'n < 30' })).toEqual({
    items: 30,
    outOf: 400,
    exact: true,
    sampled: 400,
  });
});

test('the sample of a larger table is bounded, sees past a huge key, and is scaled to the size', async () => {
  const { matching, size } = (await planOf({ table, where: "zip = '1'" })).plan;
  expect(matching).toMatchObject({ exact: false, outOf: size.items });
  expect(matching.sampled).toBeLessThanOrEqual(1000);
  expect(matching.items / matching.outOf).toBeGreaterThan(0.1);
  expect(matching.items / matching.outOf).toBeLessThan(0.3);
});

test.each(['flagged = true', 'zip = 7'])('%s finds the item that the sample missed', async (where) => {
  expect(await matchingOf({ table, where })).toMatchObject({ items: 0, exact: false });
  const job = await world.run({ operation: 'count', table, where });
  expect(job.counts.matched).toBe(1);
  expect(job.warnings).toEqual([expect.stringMatching(/sample/)]);
});

test('a filter that pins a partition key is judged by the items of that key, with no Scan', async () => {
  expect(await matchingOf({ table, where: "pk = 'log' AND sk < 200 AND level = 1" })).toEqual({
    items: 50,
    outOf: 200,
    exact: true,
    sampled: 200,
  });
  expect(await matchingOf({ table, where: "pk = 'log'" })).toMatchObject({ items: 1000, atLeast: true });
  expect((await planOf({ table, where: "pk = 'log' AND sk > 9000 AND levels = 1" })).warnings).toEqual([]);
  expect(world.proxy.callsOf('Scan')).toEqual([]);
});

test('a name that the pinned key lacks is looked for under other keys, if the role may scan', async () => {
  const where = "pk = 'log' AND tpye <> 'user'";
  await expect(planOf({ table, where })).rejects.toThrow(/Did you mean "type"/);
  world.proxy.intercept = ({ action }) => (action === 'Scan' ? awsError('AccessDeniedException') : undefined);
  expect((await planOf({ table, where })).warnings).toEqual([expect.stringMatching(/has "tpye"/)]);
});

test('a small budget makes a small sample, still from several segments', async () => {
  const items = numbered(300, () => ({ body: { S: 'x'.repeat(2000) } }));
  const { sampled } = await matchingOf({
    table: await world.table({ items }),
    where: 'n < 9',
    maxReadUnits: 2.5,
  });
  const reads = world.proxy.callsOf('Scan').filter(({ input }) => !input.Select && !input.FilterExpression);
  // Four seconds of the budget are 10 units, or 80 KB.
  expect(sampled * 2000).toBeLessThanOrEqual(80 * 1024);
  expect(new Set(reads.map(({ input }) => input.Segment)).size).toBeGreaterThanOrEqual(4);
});

test('an index is sampled for itself, and a filter on what it does not hold is refused', async () => {
  const request = {
    index: 'sparse',
    table: await world.table({
      items: numbered(20, (n) => (n < 5 ? { state: { S: 'open' } } : {})),
      indexes: { sparse: { state: 'S' } },
      GlobalSecondaryIndexes: [
        {
          IndexName: 'sparse',
          KeySchema: [{ AttributeName: 'state', KeyType: 'HASH' }],
          Projection: { ProjectionType: 'KEYS_ONLY' },
        },
      ],
    }),
  };
  expect(await matchingOf({ ...request, where: "pk <> 'item#0'" })).toMatchObject({ items: 4, outOf: 5 });
  await expect(planOf({ ...request, where: 'n <> 1' })).rejects.toThrow(
    /does not hold "n".* Leave "index" out/,
  );
  expect(await matchingOf({ table: request.table, where: 'n <> 1' })).toMatchObject({ items: 19, outOf: 20 });
});

test('a resume does not check again, though the job has changed what the checks would see', async () => {
  const small = await world.table({ items: numbered(3, () => ({ type: { S: 'a' } })) });
  await world.put(small, [{ pk: { S: 'odd' }, tpye: { S: 'a' } }]);
  world.proxy.intercept = ({ action }, forward) =>
    action === 'DeleteItem' ? forward().then(() => awsError('AccessDeniedException')) : undefined;
  const request = { operation: 'delete', table: small, where: "tpye = 'a'" };
  const failed = await world.attempt(request);
  world.proxy.intercept = undefined;
  await world.expectRefusal(request, 'InvalidExpression', /Did you mean "type"/);
  expect([failed.status, (await world.resume(failed)).status]).toEqual(['failed', 'succeeded']);
});
