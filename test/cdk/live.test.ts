import { WORKING } from '../../lib/aws/retry/retry';
import { DynamoDbStore } from '../../lib/store/dynamodb-store';
import { updateJob } from '../../lib/store/job-store';
import { deploy } from '../support/deployment';
import { numbered, uniqueName, until, useWorld } from '../support/world';

const world = useWorld({ s3: true, streams: true });
let stack;

beforeAll(async () => {
  stack = await deploy(world.upstreams, {
    tables: ['table-*'],
    readOnlyTables: ['table-frozen-*'],
    enableStreams: true,
    maxConcurrency: 1,
  });
  stack.proxy.streams = world.streams;
});
afterAll(() => stack.close());
beforeEach(() => {
  Object.assign(stack, { intercept: undefined, aroundInvoke: undefined, remainingMs: undefined });
  stack.log.length = 0;
});
afterEach(() => expect(stack.denied).toEqual([]));

const ITEMS = numbered(12);
const get = async (id) => (await stack.http('GET', `/jobs/${id}`)).body;
const lags = () => stack.log.map((line) => JSON.parse(line)).filter((line) => 'LagSeconds' in line);
const arrives = (target, count) => until(async () => (await world.items(target)).length === count);

async function migration(source = { stream: 'KEYS_ONLY' }, fields = {}) {
  const [table, target] = [await world.table({ items: ITEMS.slice(0, 10), ...source }), await world.table()];
  return { operation: 'copy', table, target, follow: true, segments: 1, ...fields };
}

/** Waits until the job has compared the tables, after which only the stream can bring a change. */
async function following(id) {
  const job = await until(() =>
    get(id).then((seen) => (seen.status !== 'running' || seen.result?.comparedAt) && seen),
  );
  expect({ phase: job.phase, error: job.error }).toEqual({ phase: 'follow' });
  return job;
}

async function start(request) {
  const { status, body } = await stack.http('POST', '/jobs', request);
  expect([status, body.detail]).toEqual([202, undefined]);
  return following(body.id);
}

async function cancel(job) {
  await stack.http('POST', `/jobs/${job.id}/cancel`);
  expect((await stack.outcome(job)).status).toBe('cancelled');
}

test('a migration runs within the grants, over several slices, from turning its stream on to turning it off', async () => {
  const request = await migration({}, { enableStream: true });
  const { table, target } = request;
  stack.remainingMs = 2000;
  const job = await start(request);
  await world.streams.put(table, ITEMS[10]);
  await world.streams.put(table, ITEMS[11]);
  await world.streams.delete(table, { pk: ITEMS[0].pk });
  await arrives(target, 11);
  // For the cut-over to repair, and to report in the job's folder.
  await world.put(target, [{ pk: { S: 'stray' } }]);

  expect((await stack.http('POST', `/jobs/${job.id}/cutover`)).status).toBe(202);
  expect(await stack.outcome(job)).toMatchObject({
    status: 'succeeded',
    result: {
      cutover: { repaired: { extra: 1 }, reports: [expect.stringContaining(`/jobs/${job.id}/`)] },
    },
  });
  await world.expectItems(target, ITEMS.slice(1));
  expect([stack.executionOf(job).status, world.streams.isOn(table)]).toEqual(['SUCCEEDED', false]);
});

test('an execution follows a read-only table, and publishes a lag that grows while its stream is silent', async () => {
  const request = await migration({ name: uniqueName('table-frozen'), stream: 'KEYS_ONLY' });
  const execution = stack.machine.start(request);
  const { id } = await until(async () =>
    (await stack.http('GET', '/jobs')).body.jobs.find((job) => job.request.table === request.table),
  );
  const job = await following(id);
  stack.intercept = ({ action }) => (action === 'GetRecords' ? 'hang' : undefined);
  const { lagSeconds } = await until(() => get(id).then((seen) => seen.lagSeconds > 2 && seen));
  expect(execution.status).toBe('RUNNING');
  await cancel(job);

  const last = lags().at(-1);
  expect(last.LagSeconds).toBeGreaterThanOrEqual(lagSeconds);
  expect(last.LagSeconds).toBeLessThan(3600);
  expect(last._aws.CloudWatchMetrics[0].Metrics).toContainEqual({ Name: 'LagSeconds', Unit: 'Seconds' });
});

test('with room for one worker, a follower and another job keep neither waiting', async () => {
  const request = await migration();
  const job = await start(request);
  const copy = { ...(await migration()), follow: undefined };
  const { promise: released, resolve: release } = Promise.withResolvers();
  let isWriting = false;
  stack.intercept = ({ action, input }) => {
    if (action !== 'BatchWriteItem' || !input.RequestItems[copy.target]) return undefined;
    isWriting = true;
    return released;
  };
  const other = (await stack.http('POST', '/jobs', copy)).body;
  await until(() => isWriting);

  // The resumed follower is a new worker, which comes while the only slot is taken.
  await cancel(job);
  await world.streams.put(request.table, ITEMS[10]);
  const resumed = (await stack.http('POST', `/jobs/${job.id}/resume`)).body;
  await arrives(request.target, 11);
  await cancel(resumed);

  stack.log.length = 0;
  release();
  expect(await stack.outcome(other)).toMatchObject({ status: 'succeeded', counts: { written: 10 } });
  expect(lags()).toEqual([]);
});

test('after 1,500 passes in one execution the job fails, and a resume misses nothing', async () => {
  const store = new DynamoDbStore(world.client, stack.jobTable, 30, WORKING);
  const request = await migration();
  // As if catching up were the 1,499th pass, and the first round of following the 1,500th.
  const [passes, usedUp] = [[], [1499, 1500]];
  stack.aroundInvoke = async (handler, { input }, call) => {
    const { pass, passNumber } = (handler === 'finish' && (await store.getJob(input.jobId))) || {};
    if (passNumber === input?.passNumber && ['catch up', 'follow'].includes(pass?.name) && usedUp[0]) {
      const before = { passes: passNumber - usedUp.shift() };
      await updateJob(store, input.jobId, (job) => ({ ...job, before: { ...job.before, ...before } }));
      passes.push(pass.name);
    }
    return call();
  };
  const job = await stack.run(request);
  expect([passes, job.error.code, stack.executionOf(job).status]).toEqual([
    ['catch up', 'follow'],
    'ExecutionEnded',
    'FAILED',
  ]);

  await world.streams.put(request.table, ITEMS[10]);
  const resumed = (await stack.http('POST', `/jobs/${job.id}/resume`)).body;
  expect(resumed.consoleUrl).not.toBe(job.consoleUrl);
  await arrives(request.target, 11);
  await stack.http('POST', `/jobs/${job.id}/cutover`, { quick: true });
  expect((await stack.outcome(resumed)).status).toBe('succeeded');
  await world.expectItems(request.target, ITEMS.slice(0, 11));
});
