import { previewText } from '../../lib/cli/terminal/format';
import { scalingService } from '../../lib/dynamodb/tables/auto-scaling';
import { Clients } from '../../lib/dynamodb/transport/clients';
import { parseRequest } from '../../lib/job/parse-request';
import { awsError } from '../support/proxy';
import { numbered, until, useWorld } from '../support/world';

const world = useWorld();
afterEach(() => jest.restoreAllMocks());

const provisioned = (WriteCapacityUnits) => ({
  BillingModeSummary: undefined,
  ProvisionedThroughput: { ReadCapacityUnits: 10_000, WriteCapacityUnits },
});
const ON_DEMAND = { BillingModeSummary: { BillingMode: 'PAY_PER_REQUEST' } };

/** Lays `aws.described` over each description, and answers for auto scaling. Both may be changed later. */
function pretend(described, more = {}) {
  const aws = { described, ...more };
  world.proxy.intercept = async (call, forward) => {
    const { action, input } = call;
    const reply = await aws.intercept?.(call, forward);
    if (reply) return reply;
    const ScalableDimension = 'dynamodb:table:WriteCapacityUnits';
    if (action === 'DescribeScalableTargets') {
      const target = { ResourceId: input.ResourceIds[0], ScalableDimension, ...aws.scaled };
      return { json: { ScalableTargets: aws.scaled ? [target] : [] } };
    }
    if (action === 'DescribeScalingPolicies') {
      const TargetTrackingScalingPolicyConfiguration = { TargetValue: aws.target ?? 70 };
      return { json: { ScalingPolicies: [{ ScalableDimension, TargetTrackingScalingPolicyConfiguration }] } };
    }
    if (action !== 'DescribeTable') return undefined;
    const { status, json } = await forward();
    return { status, json: json.Table ? { Table: { ...json.Table, ...aws.described } } : json };
  };
  return aws;
}

/** Answers counting scans as a table of `items` evenly spread items of 1 KB would. */
const spread =
  (items) =>
  ({ action, input }) => {
    if (action !== 'Scan' || input.Select !== 'COUNT') return undefined;
    const from = Number(input.ExclusiveStartKey?.pk.S ?? 0);
    const left = items / (input.TotalSegments ?? 1) - from;
    const Count = Math.floor(Math.min(left, input.Limit, 1024));
    const LastEvaluatedKey = Count < Math.floor(left) ? { pk: { S: String(from + Count) } } : undefined;
    return {
      json: {
        Count,
        ScannedCount: Count,
        LastEvaluatedKey,
        ConsumedCapacity: { CapacityUnits: Count / 8 },
      },
    };
  };

const preview = (request) => world.engine.jobs.preview(parseRequest(request));
const clearOf = async (count, more = {}) => ({
  operation: 'clear',
  table: await world.table({ items: numbered(count), ...more }),
});

/** The milliseconds that writes have booked of their budget. */
function watchBookings() {
  const reserve = jest.spyOn(world.engine.runtime.store.ledger, 'reserve');
  return () => reserve.mock.calls.filter(([name]) => name.includes('#write')).map(([, ms]) => ms);
}

describe('with no budget', () => {
  test("an index's own maximum is heeded when the table has none", async () => {
    const request = await clearOf(4, { indexes: { byN: { n: 'N' } } });
    const index = { IndexName: 'byN', KeySchema: [{ AttributeName: 'n', KeyType: 'HASH' }] };
    const GlobalSecondaryIndexes = [{ ...index, OnDemandThroughput: { MaxWriteRequestUnits: 200 } }];
    const intercept = async ({ action }, forward) => {
      if (action !== 'BatchWriteItem') return undefined;
      const used = { CapacityUnits: 12, GlobalSecondaryIndexes: { byN: { CapacityUnits: 8 } } };
      return { json: { ...(await forward()).json, ConsumedCapacity: [used] } };
    };
    pretend({ ...ON_DEMAND, GlobalSecondaryIndexes }, { intercept });
    const bookings = watchBookings();
    const { warnings } = await world.run(request);
    expect(warnings).toEqual([expect.stringMatching(/^Taking 100 write units.*index "byN"/)]);
    expect(bookings().reduce((sum, ms) => sum + ms)).toBe((8 * 1000) / 100);
  });

  const suspended = { MaxCapacity: 1000, SuspendedState: { DynamicScalingOutSuspended: true } };
  const deny = ({ action }) => (/^DescribeScal/.test(action) ? awsError('AccessDeniedException') : undefined);
  test.each([
    ['can grow', { scaled: { MaxCapacity: 1000 } }, 80],
    ['has a high target', { scaled: { MaxCapacity: 1000 }, target: 90 }, 95],
    ['has a low target', { scaled: { MaxCapacity: 1000 }, target: 20 }, 50],
    ['is at its maximum', { scaled: { MaxCapacity: 100 } }, 50],
    ['may not scale out', { scaled: suspended }, 50],
    ['may not be asked about', { scaled: { MaxCapacity: 1000 }, intercept: deny }, 50],
  ])('an auto-scaled table that %s gives its share', async (_, aws, units) => {
    const request = await clearOf(2);
    pretend(provisioned(100), aws);
    const bookings = watchBookings();
    expect((await world.run(request)).warnings).toContainEqual(
      expect.stringMatching(`^Taking ${units} write`),
    );
    expect(bookings()).toEqual([(2 * 1000) / units]);
  });

  test("AWS is not asked about an emulator's table", () => {
    const table = (account) => ({
      address: { name: 't' },
      arn: `arn:aws:dynamodb:us-east-1:${account}:table/t`,
    });
    jest.replaceProperty(process, 'env', {});
    expect(scalingService(new Clients(), table('000000000000'), {})).toBeUndefined();
    expect(scalingService(new Clients(), table('111122223333'), {})).toBeDefined();
  });

  test('a job that began at 2 units gets more workers when the table grows', async () => {
    const request = await clearOf(1500);
    const aws = pretend(provisioned(2));
    const job = await world.start(request);
    await until(() => world.writes().length > 0);
    let [atOnce, most] = [0, 0];
    aws.described = provisioned(20_000);
    aws.intercept = async ({ action }, forward) => {
      if (action !== 'BatchWriteItem') return undefined;
      most = Math.max(most, ++atOnce);
      await new Promise((resolve) => setTimeout(resolve, 50));
      return forward().finally(() => atOnce--);
    };
    expect(await world.ended(job)).toMatchObject({ status: 'succeeded', counts: { deleted: 1500 } });
    // One worker has four batches in flight at most.
    expect(most).toBeGreaterThan(4);
  });

  test('a job slows down when the table shrinks, with one look for all its workers', async () => {
    const request = { ...(await clearOf(1500)), concurrency: 4 };
    const aws = pretend(provisioned(200));
    const bookings = watchBookings();
    const job = await world.start(request);
    world.proxy.calls.length = 0;
    aws.described = provisioned(14);
    // Only at 7 units a second is a booking no whole number of milliseconds.
    await until(() =>
      bookings().some((ms) => Math.abs(ms - Math.round(ms)) > 0.01 && Math.abs((ms * 7) % 1000) < 0.01),
    );
    expect(world.proxy.callsOf('DescribeTable').length).toBeLessThan(4);
    await world.engine.jobs.cancel(job.id);
    await world.ended(job);
  });

  test('a look that fails changes nothing, and a resume looks again', async () => {
    const request = await clearOf(300);
    const aws = pretend(provisioned(20));
    const job = await world.start(request);
    const planned = async () => (await world.engine.runtime.store.getJob(job.id)).plan.table;
    let refused = 0;
    aws.intercept = ({ action }) =>
      action === 'DescribeTable' && ++refused ? awsError('AccessDeniedException') : undefined;
    await until(() => refused > 1);
    expect((await world.engine.jobs.get(job.id)).status).toBe('running');
    expect((await planned()).capacity.write).toBe(20);
    await world.engine.jobs.cancel(job.id);
    await world.ended(job);

    pretend(provisioned(5000), { scaled: { MaxCapacity: 9000 } });
    await world.engine.jobs.resume(job.id, {});
    expect(await planned()).toMatchObject({ capacity: { write: 5000 }, scaling: { write: { max: 9000 } } });
    expect((await world.ended(job)).status).toBe('succeeded');
    await world.expectItems(request.table, []);
  });
});

describe('the preview and the job', () => {
  const [ALL, DAYS] = [/takes all the write capacity/, /may take about 4.6 days/];
  const million = { ItemCount: 1e6 };
  test.each([
    ['a large on-demand table', { ...ON_DEMAND, ...million }, {}, undefined, [ALL]],
    ['a small one', ON_DEMAND, {}, undefined, []],
    ['a budget', { ...ON_DEMAND, ...million }, { maxWriteUnits: 500 }, undefined, []],
    ['a tiny budget', { ...ON_DEMAND, ...million }, { maxWriteUnits: 2.5 }, undefined, [DAYS]],
    ['5 units', { ...provisioned(5), ...million }, {}, undefined, [DAYS]],
    ['5 units that can grow', { ...provisioned(5), ...million }, {}, { MaxCapacity: 4000 }, []],
  ])('say what is at stake with %s', async (_, described, fields, scaled, expected) => {
    const request = { ...(await clearOf(200)), ...fields };
    pretend(described, { scaled, intercept: spread(described.ItemCount ?? 200) });
    const { warnings = [] } = await preview(request);
    expect(warnings.filter((one) => !one.startsWith('Taking'))).toEqual(
      expected.map((one) => expect.stringMatching(one)),
    );
    const job = await world.start(request);
    expect(job.warnings ?? []).toEqual(warnings);
    await world.engine.jobs.cancel(job.id);
    await world.ended(job);
  });

  test("name a global table's replicas, and count their cost", async () => {
    const request = await clearOf(100);
    const Replicas = ['us-east-1', 'eu-west-1', 'ap-south-1'].map((RegionName) => ({ RegionName }));
    pretend({ Replicas });
    const shown = await preview(request);
    expect(shown.tables[0].replicas).toEqual(['eu-west-1', 'ap-south-1']);
    expect(previewText(request, shown)).toContain('with replicas in eu-west-1, ap-south-1');
    expect((await preview({ ...request, operation: 'count' })).warnings).toBeUndefined();

    const costOf = ({ readUnits }) => (readUnits * 0.125 + 3 * 100 * 0.625) / 1e6;
    const { estimate } = (await world.run({ ...request, dryRun: true })).result;
    // Costs are rounded to nine places, and the least read costs 6e-8.
    expect(estimate.costUsd).toBeCloseTo(costOf(estimate), 8);
    const job = await world.run(request);
    expect(job.costUsd).toBeCloseTo(costOf(job.capacity), 8);
    expect(job.warnings).toEqual([expect.stringContaining('replicas in eu-west-1, ap-south-1')]);

    const capped = await world.attempt({ ...(await clearOf(100)), maxCostUsd: job.costUsd / 2 });
    expect(capped.error.code).toBe('CostCapReached');
  });
});

describe('the size estimate', () => {
  test.each([
    [1e9, 0],
    [3e9, 2e8],
    [5e10, 5e10],
  ])('holds for %d items, of which ItemCount knows %d', async (items, ItemCount) => {
    const request = await clearOf(0);
    pretend({ ItemCount }, { intercept: spread(items) });
    expect((await preview(request)).tables[0].items).toBe(items);
  });

  test('believes a higher ItemCount when counting does not reach the end', async () => {
    const request = await clearOf(0);
    // Only a scan of the whole table meets the huge key.
    const intercept = (call) => spread(call.input.TotalSegments > 1 ? 1600 : 1e7)(call);
    pretend({ ItemCount: 1e7 }, { intercept });
    expect((await preview(request)).tables[0].items).toBe(1e7);
  });

  test.each([
    ['that ItemCount does not know yet', 0, 0, 1500],
    ['beside many small ones, with a stale ItemCount', 1000, 1e7, 2500],
  ])('holds for one huge partition key %s', async (_, others, ItemCount, expected) => {
    const items = [...numbered(1500, () => ({ pk: { S: 'log' } })), ...numbered(others)];
    const table = await world.table({ keys: { pk: 'S', n: 'N' }, items });
    pretend({ ItemCount });
    expect((await preview({ operation: 'clear', table })).tables[0].items).toBe(expected);
  });
});
