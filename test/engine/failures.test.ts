import { DeleteTableCommand, waitUntilTableNotExists } from '@aws-sdk/client-dynamodb';
import { WORKING } from '../../lib/aws/retry/retry';
import { finish } from '../../lib/engine/finish';
import { JobStopped } from '../../lib/engine/interruptions';
import { work } from '../../lib/engine/work';
import { awsError } from '../support/proxy';
import { numbered, until, useWorld } from '../support/world';

const world = useWorld();

const copyOf = async (count, fields = {}) => ({
  operation: 'copy',
  table: await world.table({ items: numbered(count) }),
  target: await world.table(),
  ...fields,
});
const sentWrites = () =>
  world.proxy.callsOf('BatchWriteItem').flatMap(({ input }) => Object.values(input.RequestItems)[0]).length;
const onWrites = (answer) =>
  (world.proxy.intercept = (call, forward) =>
    call.action === 'BatchWriteItem' ? answer(call, forward) : undefined);

async function replace(name) {
  await world.client.send(new DeleteTableCommand({ TableName: name }));
  await waitUntilTableNotExists(
    { client: world.client, minDelay: 0.005, maxWaitTime: 10 },
    { TableName: name },
  );
  await world.table({ name });
}

describe('a passing fault is ridden out', () => {
  test.each([
    ['ProvisionedThroughputExceededException', awsError('ProvisionedThroughputExceededException')],
    ['ThrottlingException', awsError('ThrottlingException')],
    ['RequestLimitExceeded', awsError('RequestLimitExceeded')],
    ['a 500', awsError('InternalServerError', 'oops', 500)],
    [
      'a 503 from a load balancer',
      { status: 503, headers: { 'content-type': 'text/html' }, body: '<html>busy</html>' },
    ],
    ['an expired token', awsError('ExpiredTokenException')],
    ['a reset', 'reset'],
    ['a hung socket', 'hang'],
    [
      'a reply that is cut short',
      { headers: { 'content-length': '99' }, body: Buffer.from('{"UnprocessedItems":'), cutAt: 10 },
    ],
  ])('%s, more often than the SDK would retry', async (_, reply) => {
    const request = await copyOf(3);
    let left = 6;
    onWrites(() => (left-- > 0 ? reply : undefined));
    const job = await world.attempt(
      request,
      world.newEngine({ retry: { ...WORKING, timeoutMs: 100, random: () => 0.1 } }),
    );
    expect(job).toMatchObject({ status: 'succeeded', counts: { written: 3 } });
    await world.expectItems(request.target, numbered(3));
    // One retry layer: the SDK numbers its own attempts in this header.
    expect(new Set(world.proxy.calls.map(({ headers }) => headers['amz-sdk-request']))).toEqual(
      new Set(['attempt=1; max=1']),
    );
  });

  test("an assumed role's credentials are fetched again when they expire", async () => {
    const request = await copyOf(3);
    let issued = 0;
    world.proxy.intercept = ({ service, action, accessKey }) => {
      if (service !== 'sts')
        return action === 'BatchWriteItem' && accessKey !== 'role2'
          ? awsError('ExpiredTokenException')
          : undefined;
      const credentials = `<AccessKeyId>role${++issued}</AccessKeyId><SecretAccessKey>s</SecretAccessKey><SessionToken>t</SessionToken><Expiration>2100-01-01T00:00:00Z</Expiration>`;
      return {
        headers: { 'content-type': 'text/xml' },
        body: `<AssumeRoleResponse><AssumeRoleResult><Credentials>${credentials}</Credentials></AssumeRoleResult></AssumeRoleResponse>`,
      };
    };
    await world.run({
      ...request,
      target: { name: request.target, region: 'eu-west-1', roleArn: 'arn:aws:iam::111122223333:role/writer' },
    });
    expect(
      world.proxy.callsOf('BatchWriteItem').map(({ accessKey, region }) => `${accessKey} ${region}`),
    ).toEqual(['role1 eu-west-1', 'role2 eu-west-1']);
  });
});

describe('a lasting fault stops the job with its code, and a resume finishes it', () => {
  test.each([
    [
      'AccessDenied',
      awsError('AccessDeniedException', 'not authorized to perform: dynamodb:BatchWriteItem'),
      /dynamodb:BatchWriteItem.*Grant/,
    ],
    ['TableNotFound', awsError('ResourceNotFoundException'), /being created or deleted/],
    ['KeyInaccessible', awsError('ValidationException', 'KMS key disabled error'), /kms:Decrypt/],
    [
      'ItemCollectionTooLarge',
      awsError('ItemCollectionSizeLimitExceededException'),
      /\(pk: "item#\d+"\).*10 GB/,
    ],
    ['CredentialsInvalid', awsError('ExpiredTokenException'), /Sign in again/],
    ['NoProgress', awsError('ThrottlingException', 'slow down'), /No progress .* slow down/],
    ['WorkerFailed', awsError('NeverSeenBefore', 'a new kind of error'), /a new kind of error/],
  ])('%s', async (code, reply, message) => {
    const request = await copyOf(20);
    onWrites(() => reply);
    const job = await world.attempt(
      request,
      world.newEngine({ retry: { ...WORKING, stallMs: 300, outageMs: 200 } }),
    );
    expect(job).toMatchObject({
      status: 'failed',
      error: { code, message: expect.stringMatching(message) },
      counts: { written: 0 },
    });
    world.proxy.intercept = undefined;
    const resumed = await world.resume(job);
    expect(resumed).toMatchObject({ status: 'succeeded', counts: { scanned: 20, written: 20 } });
    expect(resumed.error).toBeUndefined();
  });

  test('one segment that is always denied', async () => {
    const request = await copyOf(500, { segments: 8 });
    world.proxy.intercept = ({ input }) =>
      input.Segment === 5 && input.TotalSegments === 8 ? awsError('AccessDeniedException') : undefined;
    expect(await world.attempt(request)).toMatchObject({ status: 'failed', error: { code: 'AccessDenied' } });
  });
});

describe('cancel and resume', () => {
  async function cancelled(request) {
    const job = await world.start(request);
    await until(async () => (await world.engine.jobs.get(job.id)).counts.scanned > 0);
    await world.engine.jobs.cancel(job.id);
    return world.ended(job);
  }

  test('under a small budget, a resume repeats only a few seconds of work, and may lift the budget', async () => {
    const request = await copyOf(1000, { maxWriteUnits: 40 });
    const job = await cancelled(request);
    expect(job).toMatchObject({ status: 'cancelled', finishedAt: expect.any(String) });
    const resumed = await world.resume(job, { maxWriteUnits: 50_000 });
    expect(resumed).toMatchObject({
      status: 'succeeded',
      counts: { scanned: 1000, written: 1000 },
      request: { maxWriteUnits: 50_000 },
    });
    expect(sentWrites() - 1000).toBeLessThanOrEqual(3 * 40);
  });

  test('a filter that suddenly matches much does not make a page longer than the budget allows', async () => {
    const items = Array.from({ length: 3000 }, (_, n) => ({
      pk: { S: 'one' },
      sk: { N: `${n}` },
      n: { N: `${n}` },
    }));
    const keys = { pk: 'S', sk: 'N' };
    const job = await world.start({
      operation: 'copy',
      table: await world.table({ keys, items }),
      target: await world.table({ keys }),
      where: 'n > 1200',
      segments: 1,
      maxWriteUnits: 20,
    });
    const { counts } = await until(async () =>
      ((seen) => seen.counts.written > 0 && seen)(await world.engine.jobs.get(job.id)),
    );
    await world.engine.jobs.cancel(job.id);
    await world.ended(job);
    expect(counts.written).toBeLessThanOrEqual(5 * 20);
  });

  test("a cancelled clear's count is what left the table", async () => {
    const table = await world.table({ items: numbered(1000) });
    const job = await cancelled({ operation: 'clear', table, maxWriteUnits: 200 });
    expect(job.counts.deleted).toBe(1000 - (await world.items(table)).length);
    expect((await world.resume(job, { maxWriteUnits: 50_000 })).counts.deleted).toBe(1000);
  });

  test('a running or succeeded job is not resumed, and an ended one not cancelled', async () => {
    const { jobs } = world.engine;
    const request = await copyOf(3);
    let open;
    const gate = new Promise((resolve) => (open = resolve));
    onWrites(() => gate);
    const job = await world.start(request);
    await expect(jobs.resume(job.id, {})).rejects.toMatchObject({
      code: 'WrongStatus',
      message: expect.stringContaining('still running'),
    });
    open();
    await world.ended(job);
    await expect(jobs.resume(job.id, {})).rejects.toMatchObject({ code: 'WrongStatus' });
    await expect(jobs.cancel(job.id)).rejects.toMatchObject({ code: 'WrongStatus' });
  });

  test('of two resumes at once, one wins', async () => {
    const job = await cancelled(await copyOf(300, { maxWriteUnits: 100 }));
    const outcomes = await Promise.allSettled(
      [1, 2].map(() => world.engine.jobs.resume(job.id, { maxWriteUnits: 50_000 })),
    );
    expect(outcomes.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
    expect((await world.ended(job)).counts.written).toBe(300);
  });

  test('a job whose table has been replaced is not resumed', async () => {
    const request = await copyOf(300, { maxWriteUnits: 100 });
    const job = await cancelled(request);
    await replace(request.target);
    await expect(world.resume(job)).rejects.toMatchObject({ code: 'TableReplaced' });
  });
});

test('a copy whose target is replaced under it does not succeed', async () => {
  const request = await copyOf(3);
  onWrites(async (_, forward) => forward().finally(() => replace(request.target)));
  expect((await world.attempt(request)).error.code).toBe('TableReplaced');
});

test('a segment whose slices keep running out of time fails the job, and does not loop for ever', async () => {
  const { runtime, jobs } = world.newEngine({
    runner: {
      newRun: () => ({ id: 'run', startedAt: Date.now() }),
      launch: async () => {},
      inspect: async () => {},
    },
    retry: { ...WORKING, stallMs: 500 },
  });
  const ref = { jobId: (await jobs.start(await copyOf(3), { startedBy: 'tester' })).id, attempt: 1 };
  const { passNumber } = await finish(runtime, ref);
  onWrites(() => 'hang');
  const slice = () =>
    work(
      runtime,
      { ...ref, passNumber, segment: 0 },
      { deadline: { soft: Date.now() + 50, hard: Date.now() + 100 } },
    );
  expect((await slice()).done).toBe(false);
  await expect(slice()).rejects.toThrow(JobStopped);
  expect((await finish(runtime, ref)).job.error.code).toBe('NoProgress');
});

test('a worker that takes its segment after the job was cancelled writes nothing', async () => {
  const { runtime, jobs } = world.newEngine({
    runner: {
      newRun: () => ({ id: 'run', startedAt: Date.now() }),
      launch: async () => {},
      inspect: async () => {},
    },
    heartbeatMs: 60_000,
  });
  const ref = { jobId: (await jobs.start(await copyOf(3), { startedBy: 'tester' })).id, attempt: 1 };
  const { passNumber } = await finish(runtime, ref);
  jest.spyOn(runtime.store, 'getSegment').mockImplementationOnce(async () => {
    await jobs.cancel(ref.jobId);
    expect((await finish(runtime, ref)).job.status).toBe('cancelled');
  });
  await expect(work(runtime, { ...ref, passNumber, segment: 0 })).rejects.toThrow(JobStopped);
  expect(world.writes()).toEqual([]);
});

test('maxCostUsd stops a job near its cap, and a resume must raise it', async () => {
  const cap = (1000 * 0.625) / 1e6;
  const job = await world.attempt(await copyOf(3000, { maxCostUsd: cap }));
  expect(job.error.code).toBe('CostCapReached');
  expect(job.costUsd / cap).toBeGreaterThan(0.9);
  expect(job.costUsd / cap).toBeLessThan(1.05);
  await expect(world.resume(job, { maxCostUsd: cap / 2 })).rejects.toMatchObject({ code: 'CostCapReached' });
  expect((await world.resume(job, { maxCostUsd: 1 })).counts.written).toBe(3000);
});

test('a provisioned table with no budget gives half of its capacity, and says so', async () => {
  const table = await world.table({
    items: numbered(2),
    BillingMode: 'PROVISIONED',
    ProvisionedThroughput: { ReadCapacityUnits: 400, WriteCapacityUnits: 100 },
  });
  const reserve = jest.spyOn(world.engine.runtime.store.ledger, 'reserve');
  const { warnings } = await world.run({ operation: 'clear', table });
  expect(warnings).toEqual([
    expect.stringMatching(/^Taking 200 read units/),
    expect.stringMatching(/^Taking 50 write units/),
  ]);
  expect(
    reserve.mock.calls.filter(([name]) => name.includes('#write')).map(([, milliseconds]) => milliseconds),
  ).toEqual([(2 * 1000) / 50]);
  reserve.mockRestore();
});

test('the reader waits for a slow target', async () => {
  const request = await copyOf(5000, { segments: 1 });
  onWrites(() => 'hang');
  const job = await world.start(request);
  await until(() => world.writes().length > 0);
  await world.engine.jobs.cancel(job.id);
  await world.ended(job);
  expect(
    world.proxy.callsOf('Scan').filter(({ input }) => input.ConsistentRead && input.Limit > 25),
  ).toHaveLength(2);
});

test('writes under one partition key run side by side, on a bounded number of sockets', async () => {
  const items = Array.from({ length: 2000 }, (_, n) => ({ pk: { S: 'one' }, sk: { N: `${n}` } }));
  const table = await world.table({ keys: { pk: 'S', sk: 'N' }, items });
  let [open, most] = [0, 0];
  onWrites(async (_, forward) => {
    most = Math.max(most, ++open);
    await new Promise((resolve) => setTimeout(resolve, 100));
    return forward().finally(() => open--);
  });
  await world.run({ operation: 'clear', table, segments: 1 });
  expect(most).toBe(4);
});
