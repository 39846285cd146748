import { cpSync, readFileSync } from 'node:fs';
import { WORKING } from '../../lib/aws/retry/retry';
import { Clients } from '../../lib/dynamodb/transport/clients';
import { newJob } from '../../lib/engine/plan';
import { DynamoDbStore } from '../../lib/store/dynamodb-store';
import { FileStore } from '../../lib/store/file-store';
import { MemoryStore } from '../../lib/store/memory-store';
import { numbered, uniqueName, useWorld } from '../support/world';

const world = useWorld();
const clients = new Clients();
afterAll(() => clients.destroy());

async function dynamoDbStore(items = []) {
  const indexes = { byTime: { list: 'S', position: 'S' }, byStatus: { status: 'S', position: 'S' } };
  const name = await world.table({ keys: { pk: 'S', sk: 'S' }, indexes, items });
  return Object.assign(new DynamoDbStore(clients.for({ name }), name, 30, WORKING), { name });
}
const jobAt = (n, status = 'running') => ({
  ...newJob(`job-${n}`, { operation: 'clear', table: 'orders' }, 'tester', {
    id: 'run',
    startedAt: 1.7e12 + n,
  }),
  status,
});

describe.each([
  ['memory', () => new MemoryStore()],
  ['files', () => new FileStore(world.path(uniqueName()))],
  ['DynamoDB', dynamoDbStore],
])('the store in %s', (_, open) => {
  test('takes only one of several saves on top of one revision', async () => {
    const store = await open();
    const segment = { version: 2, jobId: 'job-1', passNumber: 1, index: 0 };
    for (const revision of [1, 2]) {
      const jobs = await Promise.all([1, 2, 3].map(() => store.saveJob({ ...jobAt(1), revision })));
      const segments = await Promise.all([1, 2, 3].map(() => store.saveSegment({ ...segment, revision })));
      expect([jobs.filter(Boolean), segments.filter(Boolean)]).toEqual([[true], [true]]);
    }
    expect(await store.listSegments('job-1', 1)).toEqual([{ ...segment, revision: 2 }]);
    expect(await store.listSegments('job-1', 2)).toEqual([]);
  });

  test('lists newest first, by status, in pages', async () => {
    const store = await open();
    for (let n = 0; n < 7; n++) await store.saveJob(jobAt(n));
    for (const n of [1, 3, 5]) await store.saveJob({ ...jobAt(n, 'failed'), revision: 2 });
    const pages = async (status, next = undefined) => {
      const page = await store.listJobs({ status, limit: 3, next });
      return [
        page.jobs.map(({ id }) => id.slice(4)).join(''),
        ...(page.next ? await pages(status, page.next) : []),
      ];
    };
    expect([await pages(), await pages('failed'), await pages('running'), await pages('cancelled')]).toEqual([
      ['654', '321', '0'],
      ['531'],
      ['642', '0'],
      [''],
    ]);
  });

  test('books a timeline without overlap or credit for idle time, and adds up sums', async () => {
    const { ledger } = await open();
    expect((await Promise.all([1, 2, 3].map(() => ledger.reserve('t', 100, 5000)))).sort()).toEqual([
      5000, 5100, 5200,
    ]);
    expect(await ledger.reserve('t', 100, 9000)).toBe(9000);
    expect([await ledger.add('sum', 0.5), await ledger.add('sum', -0.25)]).toEqual([0.5, 0.25]);
  });
});

test('a save to DynamoDB whose reply was lost still counts as saved', async () => {
  const store = await dynamoDbStore();
  world.proxy.intercept = (_, forward) =>
    world.proxy.calls.length === 1 ? forward().then(() => 'reset') : undefined;
  expect(await store.saveJob(jobAt(1))).toBe(true);
  expect(world.proxy.callsOf('PutItem')).toHaveLength(2);
});

test('listing 10,000 jobs in DynamoDB reads one page of them', async () => {
  const record = (job) => ({
    pk: { S: job.id },
    sk: { S: 'job' },
    list: { S: 'jobs' },
    position: { S: `${job.run.startedAt}-${job.id}` },
    record: { S: JSON.stringify(job) },
  });
  const store = await dynamoDbStore(Array.from({ length: 10_000 }, (_, n) => record(jobAt(n))));
  expect((await store.listJobs({ limit: 25 })).jobs[0].id).toBe('job-9999');
  expect(world.proxy.calls.map(({ action, input }) => [action, input.Limit])).toEqual([['Query', 26]]);
});

test('a record of a later format is refused, not misread', async () => {
  const store = new FileStore(world.path(uniqueName()));
  await store.saveJob({ ...jobAt(1), version: 3 });
  await expect(store.getJob('job-1')).rejects.toMatchObject({ code: 'UnsupportedVersion' });
});

// Never edit these fixtures: they are what users have stored. A new format adds its own.
describe.each([
  [
    'files',
    (home = world.path(uniqueName())) => (
      cpSync('test/fixtures/v1/home', home, { recursive: true }),
      new FileStore(home)
    ),
  ],
  ['DynamoDB', () => dynamoDbStore(JSON.parse(readFileSync('test/fixtures/v1/job-table.json', 'utf8')))],
])('a cancelled copy of format version 1, stored in %s', (_, open) => {
  const expected = JSON.parse(readFileSync('test/fixtures/v1/job.json', 'utf8'));

  test('is listed and opens whole', async () => {
    const { jobs } = world.newEngine({ store: await open() });
    expect(await jobs.get(expected.id)).toEqual(expected);
    expect((await jobs.list({ limit: 5, status: 'cancelled' })).jobs).toEqual([expected]);
  });

  test('resumes from its checkpoints', async () => {
    const store = await open();
    const { plan } = await store.getJob(expected.id);
    const actual = {
      [plan.table.name]: await world.table({ items: numbered(400) }),
      [plan.target.name]: await world.table(),
    };
    // Today's tables stand in for the ones that the job knew.
    world.proxy.intercept = async ({ action, input }, forward) => {
      const name = input.TableName ?? Object.keys(input.RequestItems)[0];
      if (!actual[name]) return undefined;
      if (input.RequestItems)
        return forward({ ...input, RequestItems: { [actual[name]]: input.RequestItems[name] } });
      const { json } = await forward({ ...input, TableName: actual[name] });
      if (action !== 'DescribeTable') return { json };
      const { arn, identity } = name === plan.table.name ? plan.table : plan.target;
      return {
        json: {
          Table: {
            ...json.Table,
            TableArn: arn,
            TableId: identity.split('@')[0],
            CreationDateTime: identity.split('@')[1] / 1000,
          },
        },
      };
    };
    const engine = world.newEngine({ store });
    const job = await world.ended(await engine.jobs.resume(expected.id, { maxWriteUnits: 10_000 }), engine);
    expect(job).toMatchObject({ status: 'succeeded', counts: { scanned: 400, written: 400 } });
    expect(await world.items(actual[plan.target.name])).toHaveLength(400 - expected.counts.written);
  });
});
