import { CreateBucketCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { deploy } from '../support/deployment';
import { KEY_SCHEMAS, itemsFor } from '../support/items';
import { awsError } from '../support/proxy';
import { transactions } from '../support/transactions';
import { numbered, uniqueName, until, useWorld } from '../support/world';

const world = useWorld({ s3: true });
let stack;

beforeAll(async () => {
  const transforms = {
    shout: world.file(
      'shout.ts',
      'export default (item: any) => ({ ...item, pk: { S: item.pk.S.toUpperCase() } });',
    ),
  };
  stack = await deploy(world.upstreams, {
    tables: ['table-*'],
    readOnlyTables: ['table-frozen-*'],
    buckets: ['files/shared/'],
    transforms,
    createTables: true,
    recreateTables: true,
  });
  await world.s3.send(new CreateBucketCommand({ Bucket: 'files' }));
});
afterAll(() => stack.close());
beforeEach(() =>
  Object.assign(stack, { intercept: undefined, aroundInvoke: undefined, remainingMs: undefined }),
);
// Every call that a function makes is held against the template's policies.
afterEach(() => expect(stack.denied).toEqual([]));

const copyOf = async (count, fields = {}) => ({
  operation: 'copy',
  table: await world.table({ items: numbered(count) }),
  target: await world.table(),
  ...fields,
});
const get = async (id) => (await stack.http('GET', `/jobs/${id}`)).body;
const denyWrites = ({ action }) =>
  action === 'BatchWriteItem' ? awsError('AccessDeniedException') : undefined;
const writeCount = () => stack.proxy.callsOf('BatchWriteItem').length;

async function slowCopy() {
  const request = await copyOf(600, { maxWriteUnits: 100 });
  const { body: job } = await stack.http('POST', '/jobs', request);
  await until(async () => (await get(job.id)).counts.written > 0);
  return { job, request };
}

test('a move and its undo run within the grants', async () => {
  stack.proxy.transactions = transactions();
  const table = await world.table({ items: numbered(10) });
  const job = await stack.run({ operation: 'move', table, transform: [{ module: 'shout' }], undoable: true });
  expect(job).toMatchObject({ status: 'succeeded', counts: { written: 10 } });
  await world.expectItems(
    table,
    numbered(10, (n) => ({ pk: { S: `ITEM#${n}` } })),
  );
  expect(await stack.run({ operation: 'undo', job: job.id })).toMatchObject({ status: 'succeeded' });
  await world.expectItems(table, numbered(10));
  stack.proxy.transactions = undefined;
});

test.each(KEY_SCHEMAS)('every type is copied and cleared under the key %j', async (keys) => {
  const items = itemsFor(keys, 150);
  const [table, target] = [await world.table({ keys, items }), await world.table({ keys })];
  const job = await stack.run({ operation: 'copy', table, target, segments: 4 });
  expect(job).toMatchObject({
    status: 'succeeded',
    counts: { written: 150 },
    startedBy: 'arn:aws:iam::000000000000:user/tester',
    consoleUrl: expect.stringContaining('us-east-1.console.aws.amazon.com/states'),
  });
  await world.expectItems(target, items);
  expect((await stack.run({ operation: 'clear', table, segments: 4 })).counts.deleted).toBe(150);
  await world.expectItems(table, []);
});

test('every other operation runs within the permissions of the template', async () => {
  const [table, target] = [
    await world.table({ items: numbered(40), indexes: { byN: { n: 'N' } } }),
    uniqueName(),
  ];
  const run = async (request) => {
    const job = await stack.run(request);
    expect({ status: job.status, error: job.error }).toEqual({ status: 'succeeded' });
    return job;
  };
  const transform = [{ module: 'shout' }];
  await run({
    operation: 'copy',
    table,
    target,
    createTarget: true,
    transform,
    ifExists: 'skip',
    verify: true,
    maxWriteUnits: 1000,
    maxCostUsd: 1,
  });
  const report = 's3://files/shared/diff.jsonl';
  expect((await run({ operation: 'diff', table, target, transform, report })).result).toMatchObject({
    report,
    missing: 0,
    extra: 0,
    changed: 0,
  });
  await run({ operation: 'update', table: target, update: 'ADD n 100', marker: 'by' });
  expect(
    (await run({ operation: 'count', table: target, index: 'byN', where: 'n >= 100' })).counts.matched,
  ).toBe(40);
  await run({ operation: 'export', table, file: 's3://files/shared/all/' });
  await run({ operation: 'export', table, file: `s3://${stack.bucket}/keys.csv`, where: 'n < 5' });
  await run({ operation: 'delete', table, keys: `s3://${stack.bucket}/keys.csv` });
  const { id } = await run({ operation: 'delete', table, where: "pk = 'item#9'", undoable: true });
  await run({ operation: 'undo', job: id });
  await world.expectItems(table, numbered(40).slice(5));
  await run({ operation: 'clear', table: target, dryRun: true });
  await run({ operation: 'clear', table: target, method: 'recreate' });
  await run({ operation: 'import', table: target, file: 's3://files/shared/all/' });
  await world.expectItems(target, numbered(40));

  const load = async (Body, fields) => {
    const Key = `shared/${uniqueName()}.jsonl`;
    await world.s3.send(new PutObjectCommand({ Bucket: 'files', Key, Body }));
    return (await run({ operation: 'import', table: target, file: `s3://files/${Key}`, ...fields })).result;
  };
  const rows = (name) =>
    ['first', 'last'].map((text) => JSON.stringify({ pk: 'item#0', [name]: text })).join('\n');
  expect(await load(rows('a'))).toMatchObject({ replacedRows: 1 });
  expect(await load(rows('b'), { ifExists: 'merge' })).toMatchObject({ combinedRows: 1 });
  const merged = { pk: { S: 'item#0' }, a: { S: 'last' }, b: { S: 'last' } };
  await world.expectItems(target, [merged, ...numbered(40).slice(1)]);
});

test('a segment that needs several slices goes on from its checkpoint, and reports its counters', async () => {
  const reports = [];
  stack.remainingMs = 600;
  stack.aroundInvoke = async (handler, _, call) =>
    ((output) => (handler === 'work' && reports.push(output), output))(await call());
  const request = await copyOf(3000, { segments: 1, maxWriteUnits: 1500 });
  // Slices here are shorter than the second that a page may take, so the first ones are cut off too.
  stack.intercept = () => void (reports.length > 1 && (stack.remainingMs = 1500));
  expect((await stack.run(request)).counts).toMatchObject({ scanned: 3000, written: 3000 });
  expect(reports.length).toBeGreaterThan(2);
  expect(reports.map(({ done }) => done)).toEqual(reports.map((_, n) => n === reports.length - 1));
  expect(reports.at(-1)).toMatchObject({ segment: 0, written: 3000, throttled: 0 });
  await world.expectItems(request.target, numbered(3000));
});

test.each(['Lambda.TooManyRequestsException', 'Sandbox.Timedout', 'TypeError'])(
  'a step that throws %s, before or after its work, is retried',
  async (name) => {
    const tries = { plan: 0, work: 0, finish: 0 };
    stack.aroundInvoke = async (handler, _, call) => {
      if (handler === 'api' || ++tries[handler] > 2) return call();
      if (tries[handler] === 2) await call();
      throw Object.assign(new Error('crashed'), { name });
    };
    expect(await stack.run(await copyOf(50))).toMatchObject({
      status: 'succeeded',
      counts: { scanned: 50, written: 50 },
    });
  },
);

test('a worker that is invoked twice at once counts nothing twice', async () => {
  stack.aroundInvoke = async (handler, _, call) =>
    handler === 'work' ? (await Promise.all([call(), call()]))[0] : call();
  expect((await stack.run(await copyOf(400, { segments: 2 }))).counts).toMatchObject({
    scanned: 400,
    written: 400,
  });
});

test('a worker that always crashes, or only says that it is done, fails the job', async () => {
  for (const fake of [
    () => Promise.reject(new Error('out of memory')),
    async () => ({ done: true, scanned: 0 }),
  ]) {
    stack.aroundInvoke = (handler, _, call) => (handler === 'work' ? fake() : call());
    const job = await stack.run(await copyOf(5));
    expect([job.error.code, stack.executionOf(job).status]).toEqual(['WorkerFailed', 'FAILED']);
  }
});

describe('a pipeline that starts the state machine with a bare request', () => {
  test('gets the job as its output, and finds it in the API and on EventBridge', async () => {
    const { status, output } = await stack.machine.start(await copyOf(5)).ended;
    expect([status, output.counts.written]).toEqual(['SUCCEEDED', 5]);
    expect((await stack.http('GET', '/jobs?limit=1')).body.jobs).toEqual([output]);
    expect(stack.events.at(-1)).toMatchObject({ Source: 'dynabulk', DetailType: 'Job Ended' });
    expect(JSON.parse(stack.events.at(-1).Detail)).toEqual({ ...output, service: expect.any(String) });
  });

  test.each([
    [{ operation: 'clear', table: 'table-missing' }, 'TableNotFound'],
    [{ operation: 'clear', table: 'other' }, 'NotAllowed'],
    [{ operation: 'clear', table: { name: 'table-x', profile: 'admin' } }, 'InvalidRequest'],
    ['nonsense', 'InvalidRequest'],
  ])('with %j fails, and leaves a failed job', async (input, code) => {
    expect(await stack.machine.start(input).ended).toMatchObject({
      status: 'FAILED',
      error: 'JobFailed',
      cause: expect.stringContaining(code),
    });
    expect((await stack.http('GET', '/jobs?limit=1')).body.jobs).toMatchObject([
      { status: 'failed', error: { code } },
    ]);
  });

  test('succeeds even if the event cannot be sent', async () => {
    stack.intercept = ({ service }) => (service === 'events' ? awsError('AccessDeniedException') : undefined);
    expect((await stack.machine.start(await copyOf(1)).ended).status).toBe('SUCCEEDED');
  });
});

describe('stopping and going on', () => {
  test('a cancel stops the writes and fails the execution, and a resume starts a new one', async () => {
    const { job, request } = await slowCopy();
    expect((await stack.http('POST', `/jobs/${job.id}/cancel`)).status).toBe(202);
    expect([(await stack.outcome(job)).status, stack.executionOf(job).error]).toEqual([
      'cancelled',
      'JobCancelled',
    ]);
    const { body: resumed } = await stack.http('POST', `/jobs/${job.id}/resume`, { maxWriteUnits: 9000 });
    expect(resumed.consoleUrl).not.toBe(job.consoleUrl);
    expect((await stack.outcome(resumed)).counts.written).toBe(600);
    await world.expectItems(request.target, numbered(600));
  });

  test('an execution that is stopped in the console stops its workers, and a redrive finishes the job', async () => {
    const { job } = await slowCopy();
    const execution = stack.machine.abort(stack.executionOf(job));
    const { counts, status } = await until(() =>
      get(job.id).then((seen) => seen.status !== 'running' && seen),
    );
    expect([status, counts.written < 600]).toEqual(['cancelled', true]);

    const input = { jobId: job.id, attempt: 1, passNumber: 1, wanted: 4, concurrency: 4, segments: [0, 1] };
    const { output } = await stack.machine.redrive(execution, { state: 'Each segment', input }).ended;
    expect(output).toMatchObject({ status: 'succeeded', counts: { scanned: 600, written: 600 } });
  });

  test.each([
    ['ABORTED', 'cancelled'],
    ['TIMED_OUT', 'failed'],
  ])(
    'the event for an execution that is %s ends its job as %s, with nobody looking',
    async (ending, status) => {
      stack.aroundInvoke = (handler, _, call) => (handler === 'work' ? new Promise(() => {}) : call());
      const before = stack.events.length;
      const executions = [
        stack.executionOf((await stack.http('POST', '/jobs', await copyOf(1))).body),
        stack.machine.start(await copyOf(1)),
      ];
      await until(async () =>
        (await stack.http('GET', '/jobs?limit=2')).body.jobs.every(({ phase }) => phase === 'copy'),
      );
      for (const execution of executions) {
        execution.status = ending;
        await stack.invoke('executionEnded', {
          detail: { executionArn: execution.arn, startDate: Date.parse(execution.context.StartTime) },
        });
      }
      expect(stack.events.slice(before).map(({ Detail }) => JSON.parse(Detail).status)).toEqual([
        status,
        status,
      ]);
    },
  );

  test('a cancelled job ends even while its workers wait for Lambda to have room', async () => {
    stack.aroundInvoke = (handler, _, call) => (handler === 'work' ? new Promise(() => {}) : call());
    const { id } = (await stack.http('POST', '/jobs', await copyOf(1))).body;
    await until(async () => (await get(id)).phase === 'copy');
    await stack.http('POST', `/jobs/${id}/cancel`);
    expect(await until(() => get(id).then(({ finishedAt, status }) => finishedAt && status))).toBe(
      'cancelled',
    );
  });

  test('a redrive resumes a failed job, and fails again only if the cause is still there', async () => {
    stack.intercept = denyWrites;
    const job = await stack.run(await copyOf(50));
    expect(stack.executionOf(job)).toMatchObject({
      error: 'JobFailed',
      cause: expect.stringContaining('AccessDenied'),
    });
    expect((await stack.machine.redrive(stack.executionOf(job)).ended).status).toBe('FAILED');
    stack.intercept = undefined;
    expect((await stack.machine.redrive(stack.executionOf(job)).ended).output).toMatchObject({
      id: job.id,
      status: 'succeeded',
      counts: { written: 50 },
    });
  });

  test('a redrive plans a refused request again', async () => {
    const table = uniqueName();
    const execution = await stack.machine.start({ operation: 'clear', table }).ended;
    await world.table({ name: table, items: numbered(2) });
    expect((await stack.machine.redrive(execution).ended).output.counts.deleted).toBe(2);
  });

  test('a job whose execution could not be started is failed, and the same key starts it', async () => {
    const request = await copyOf(3);
    const post = () => stack.http('POST', '/jobs', request, { 'idempotency-key': request.table });
    stack.intercept = ({ action }) =>
      action === 'StartExecution' ? awsError('ExecutionLimitExceeded') : undefined;
    expect(await post()).toMatchObject({ status: 503, body: { code: 'NotStarted' } });
    expect((await stack.http('GET', '/jobs?limit=1')).body.jobs[0].status).toBe('failed');
    stack.intercept = undefined;
    expect((await stack.outcome((await post()).body)).counts.written).toBe(3);
  });

  test('a crash between storing a job and starting it leaves nothing stuck', async () => {
    const [retried, forgotten] = [await copyOf(3), await copyOf(3)];
    const post = async (request) =>
      (await stack.http('POST', '/jobs', request, { 'idempotency-key': request.table })).body;
    stack.intercept = ({ action }) => (action === 'StartExecution' ? { json: {} } : undefined);
    const [, { id }, writes] = [await post(retried), await post(forgotten), writeCount()];
    stack.intercept = undefined;

    const item = (await world.items(stack.jobTable)).find(({ pk }) => pk.S === id);
    const record = JSON.parse(item.record.S);
    await world.put(stack.jobTable, [
      {
        ...item,
        record: {
          S: JSON.stringify({ ...record, run: { ...record.run, startedAt: record.run.startedAt - 61_000 } }),
        },
      },
    ]);
    expect([(await get(id)).error.code, writeCount()]).toEqual(['NotStarted', writes]);
    expect((await stack.outcome(await post(retried))).status).toBe('succeeded');
  });
});

test('maxCostUsd holds across Lambda invocations', async () => {
  const cap = (1000 * 0.625) / 1e6;
  const job = await stack.run(await copyOf(3000, { maxCostUsd: cap, segments: 8, concurrency: 4 }));
  expect(job.error.code).toBe('CostCapReached');
  expect(Math.abs(job.costUsd / cap - 1)).toBeLessThan(0.1);
});

test.each([
  [{ operation: 'clear', table: 'other' }, /add "other" to "tables".* cdk deploy -c tables='.+,other'/],
  [{ operation: 'clear', table: 'table-frozen-1' }, /read-only/],
  [
    { operation: 'count', table: { name: 'table-1', region: 'eu-west-1' } },
    /tables='.+,arn:aws:dynamodb:eu-west-1:000000000000:table\/table-1/,
  ],
  [
    { operation: 'count', table: 'arn:aws:dynamodb:us-east-1:111122223333:table/table-1' },
    /not on this stack's allow-list/,
  ],
  [
    { operation: 'count', table: { name: 'table-1', roleArn: 'arn:aws:iam::111122223333:role/x' } },
    /add it to "roles"/,
  ],
  [{ operation: 'export', table: 'table-1', file: 's3://files/private/x' }, /to "buckets"/],
  [
    { operation: 'diff', table: 'table-1', target: 'table-2', report: 's3://files/private/x' },
    /to "buckets"/,
  ],
])('%j is outside the allow-lists', async (request, detail) => {
  expect(await stack.http('POST', '/jobs', request)).toMatchObject({
    status: 403,
    body: { code: 'NotAllowed', detail: expect.stringMatching(detail) },
  });
});

test('logs are JSON with the job and the segment, carry metrics, and hold no item contents', async () => {
  const items = [{ pk: { S: 'secret-key' }, n: { S: 'secret-value' } }];
  const [table, target] = [await world.table({ items }), await world.table()];
  stack.log.length = 0;
  const { id } = await stack.run({ operation: 'copy', table, target, where: "n = 'secret-value'" });
  const failed = await stack.run({ operation: 'update', table, update: 'SET m = n + 1' });
  const lines = stack.log.map((line) => JSON.parse(line));
  expect(lines).toEqual(
    expect.arrayContaining(
      [
        { message: 'Slice ended', jobId: id, segment: 0 },
        { ItemsChanged: 1, WriteUnits: 1 },
        { JobsFailed: 1 },
      ].map((line) => expect.objectContaining(line)),
    ),
  );
  expect(failed.error.message).toContain('secret-key');
  expect(stack.log.join() + stack.executionOf(failed).cause).not.toContain('secret');
});
