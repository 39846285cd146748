import { PutObjectCommand } from '@aws-sdk/client-s3';
import { deploy } from '../support/deployment';
import { numbered, until, useWorld } from '../support/world';

const world = useWorld({ s3: true });
let stack;

beforeAll(async () => {
  stack = await deploy(world.upstreams, { tables: ['table-*'] });
  stack.lambdaQuota = 10;
});
afterAll(() => stack.close());
beforeEach(() => {
  Object.assign(stack, { intercept: undefined, aroundInvoke: undefined, remainingMs: undefined });
  stack.proxy.calls.length = 0;
});
afterEach(() => expect(stack.denied).toEqual([]));

const copy = async () => ({
  operation: 'copy',
  table: await world.table({ items: numbered(60) }),
  target: await world.table(),
  segments: 8,
  concurrency: 8,
});

/** Holds every batch until `release`, so that each worker that has begun shows as one waiting call. */
function holdWrites(deployment) {
  const held = { count: 0, turnedAway: 0 };
  const released = new Promise((resolve) => (held.release = resolve));
  const workers = new Set();
  deployment.intercept = async ({ action, input }) => {
    if (action === 'Scan' && input.TotalSegments === 8)
      held.count = workers.add(`${input.TableName} ${input.Segment}`).size;
    if (action === 'BatchWriteItem') await released;
  };
  deployment.aroundInvoke = (_, __, call) =>
    call().catch((error) => {
      held.turnedAway += Number(error.name === 'NoFreeWorker');
      throw error;
    });
  return held;
}

test('in an account with ten Lambda slots, all jobs together take six, and each still ends', async () => {
  const held = holdWrites(stack);
  const first = (await stack.http('POST', '/jobs', await copy())).body;
  await until(() => held.count >= 6);
  const second = (await stack.http('POST', '/jobs', await copy())).body;
  await until(() => held.turnedAway >= 6);
  expect(held.count).toBe(6);

  held.release();
  for (const job of [first, second])
    expect(await stack.outcome(job)).toMatchObject({ status: 'succeeded', counts: { written: 60 } });
});

test('maxConcurrency limits the workers whatever the quota', async () => {
  const small = await deploy(world.upstreams, { tables: ['table-*'], maxConcurrency: 2 });
  const concurrencies = [];
  small.aroundInvoke = (_, __, call) =>
    call().then((output) => (concurrencies.push(output.concurrency), output));
  expect((await small.run(await copy())).status).toBe('succeeded');
  expect(concurrencies.filter(Boolean)).toEqual([2]);
  await small.close();
});

test("a dry run's examples stay out of the checkpoints that every poll reads", async () => {
  const table = await world.table({ items: numbered(12, () => ({ text: { S: 'x'.repeat(1500) } })) });
  const job = await stack.run({ operation: 'delete', table, where: 'n < 11', dryRun: true, segments: 2 });
  expect(job.result.examples).toHaveLength(3);
  const saved = stack.proxy.callsOf('PutItem').filter(({ input }) => input.Item.sk.S.startsWith('segment#'));
  expect(saved.length).toBeGreaterThan(1);
  expect(Math.max(...saved.map(({ input }) => input.Item.record.S.length))).toBeLessThan(1000);
});

test("an import's end is announced before its scratch files are removed, many to a request", async () => {
  const Body = `pk\n${numbered(50)
    .map(({ pk }) => pk.S)
    .join('\n')}\n`;
  await world.s3.send(new PutObjectCommand({ Bucket: stack.bucket, Key: 'in.csv', Body }));
  const file = `s3://${stack.bucket}/in.csv`;
  const { id } = await stack.run({ operation: 'import', table: await world.table(), file, segments: 6 });

  const ending = stack.proxy.calls.filter(
    ({ action, url }) => /PutEvents|DELETE/.test(action) || url.includes('delete'),
  );
  // The test's S3 server now and then fails at removing many files at once, and the same request is sent again.
  const distinct = [...new Map(ending.map((call) => [call.raw.toString(), call.action])).values()];
  expect(distinct).toEqual(['PutEvents', 'POST']);
  // The rows of each of six segments, and one file of their keys.
  expect(ending[1].raw.toString().match(new RegExp(`<Key>jobs/${id}/scratch/`, 'g'))).toHaveLength(7);
});

test('polling a job whose workers are silent does not use up the calls to Step Functions', async () => {
  const { promise: polled, resolve } = Promise.withResolvers();
  stack.aroundInvoke = (handler, _, call) => (handler === 'work' ? polled.then(call) : call());
  const startedAt = Date.now();
  const job = (await stack.http('POST', '/jobs', await copy())).body;
  for (let poll = 0; poll < 80; poll++) await stack.http('GET', `/jobs/${job.id}`);
  const allowed = 21 + (Date.now() - startedAt) / 1000;
  expect(stack.proxy.callsOf('DescribeExecution').length).toBeLessThanOrEqual(allowed);
  resolve();
  expect((await stack.outcome(job)).status).toBe('succeeded');
});
