import { cpSync, readFileSync, readdirSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DeleteTableCommand, waitUntilTableNotExists } from '@aws-sdk/client-dynamodb';
import { route } from '../../lib/api/routes';
import { WORKING } from '../../lib/aws/retry/retry';
import { Clients } from '../../lib/dynamodb/transport/clients';
import { newJob } from '../../lib/engine/plan';
import { DynamoDbStore } from '../../lib/store/dynamodb-store';
import { FileStore } from '../../lib/store/file-store';
import { writersOf } from '../../lib/store/history';
import { updateJob } from '../../lib/store/job-store';
import { MemoryStore } from '../../lib/store/memory-store';
import { cli, cliJson } from '../support/cli';
import { numbered, uniqueName, useWorld } from '../support/world';

const world = useWorld();
const clients = new Clients();
afterAll(() => clients.destroy());

async function dynamoDbStore(items = []) {
  const indexes = { byTime: { list: 'S', position: 'S' }, byStatus: { status: 'S', position: 'S' } };
  const name = await world.table({ keys: { pk: 'S', sk: 'S' }, indexes, items });
  return Object.assign(new DynamoDbStore(clients.for({ name }), name, 30, WORKING), { name });
}
const tableNamed = (name) => ({
  name,
  arn: `arn:aws:dynamodb:us-east-1:111111111111:table/${name}`,
  address: { name },
});
const jobOn = (n, table, more = {}) => ({
  ...newJob(`job-${n}`, { operation: 'clear', table }, 'tester', { id: 'run', startedAt: 1.7e12 + n }),
  plan: { table: tableNamed(table) },
  ...more,
});
const ids = ({ jobs }) => jobs.map(({ id }) => id);

describe.each([
  ['memory', () => new MemoryStore()],
  ['files', () => new FileStore(world.path(uniqueName()))],
  ['DynamoDB', dynamoDbStore],
])("a table's history in %s", (_, open) => {
  test('has the jobs that read or wrote it, newest first, by status and in pages', async () => {
    const store = await open();
    for (let n = 0; n < 8; n++) await store.saveJob(jobOn(n, n % 2 ? 'orders' : 'Orders'));
    await store.saveJob(
      jobOn(8, 'users', { plan: { table: tableNamed('users'), target: tableNamed('orders') } }),
    );
    await store.saveJob(jobOn(3, 'orders', { status: 'failed', revision: 2 }));

    const first = await store.listJobs({ table: 'orders', limit: 3 });
    const second = await store.listJobs({ table: 'orders', limit: 3, next: first.next });
    expect([ids(first), ids(second), second.next]).toEqual([
      ['job-8', 'job-7', 'job-5'],
      ['job-3', 'job-1'],
      undefined,
    ]);
    expect(ids(await store.listJobs({ table: 'orders', status: 'failed', limit: 1 }))).toEqual(['job-3']);
    expect(ids(await store.listJobs({ table: tableNamed('users').arn, limit: 9 }))).toEqual(['job-8']);
    const elsewhere = 'arn:aws:dynamodb:eu-west-1:111111111111:table/users';
    expect(ids(await store.listJobs({ table: elsewhere, limit: 9 }))).toEqual([]);
  });

  test('tells the writers of this very table from readers, dry runs and an earlier table of its name', async () => {
    const store = await open();
    const engine = world.newEngine({ store });
    const [table, other] = [
      await world.table({ items: numbered(2) }),
      await world.table({ items: numbered(2) }),
    ];
    await world.attempt({ operation: 'clear', table }, engine);
    await world.client.send(new DeleteTableCommand({ TableName: table }));
    await waitUntilTableNotExists(
      { client: world.client, minDelay: 0.01, maxWaitTime: 60 },
      { TableName: table },
    );
    await world.table({ name: table });

    const copied = await world.attempt({ operation: 'copy', table: other, target: table }, engine);
    await world.attempt({ operation: 'count', table }, engine);
    await world.attempt({ operation: 'clear', table, dryRun: true }, engine);
    await world.attempt({ operation: 'copy', table, target: other }, engine);
    const cleared = await world.attempt({ operation: 'clear', table }, engine);

    const writers = [];
    for await (const job of writersOf(store, (await store.getJob(cleared.id)).plan.table))
      writers.push(job.id);
    expect(writers).toEqual([cleared.id, copied.id]);
  });
});

describe('the jobs of a release that kept no history', () => {
  const old = JSON.parse(readFileSync('test/fixtures/v1/job.json', 'utf8'));

  test("are in their tables' history on disk, and only those are opened again", async () => {
    const home = world.path(uniqueName());
    cpSync('test/fixtures/v1/home', home, { recursive: true });
    const store = new FileStore(home);
    for (const table of [old.request.table, old.request.target])
      expect(ids(await store.listJobs({ table, limit: 5 }))).toContain(old.id);

    // A record that is opened would now be named as damaged.
    const folder = join(home, 'jobs', old.id);
    writeFileSync(join(folder, '999.json'), '');
    expect(await store.listJobs({ table: 'another', limit: 5 })).toEqual({ jobs: [] });
  });

  test('are entered in the job table once', async () => {
    const stored = (job) => ({
      pk: { S: job.id },
      sk: { S: 'job' },
      list: { S: 'jobs' },
      position: { S: `${job.run.startedAt}-${job.id}` },
      record: { S: JSON.stringify(job) },
    });
    const others = Array.from({ length: 250 }, (_, n) => stored(jobOn(n, n === 7 ? 'orders' : 'users')));
    const store = await dynamoDbStore([
      ...others,
      ...JSON.parse(readFileSync('test/fixtures/v1/job-table.json', 'utf8')),
    ]);
    expect(ids(await store.listJobs({ table: old.request.target, limit: 5 }))).toEqual([old.id]);

    world.proxy.calls.length = 0;
    expect(ids(await store.listJobs({ table: 'orders', limit: 5 }))).toContain('job-7');
    expect(world.proxy.calls.length).toBeLessThanOrEqual(5);

    // The stack went back to the earlier release for a while.
    await world.put(store.name, [stored(jobOn(Date.now() - 1.7e12, 'late'))]);
    expect((await store.listJobs({ table: 'late', limit: 5 })).jobs).toHaveLength(1);
  });
});

test("an entry of the job table's history lasts as long as its job", async () => {
  const store = await dynamoDbStore();
  const daysLeft = async () =>
    (await world.items(store.name)).map(({ expiresAt }) =>
      Math.round((expiresAt.N - Date.now() / 1000) / 86_400),
    );
  await store.saveJob(jobOn(1, 'orders'));
  expect(await store.saveJob(jobOn(1, 'orders', { status: 'failed', revision: 9 }))).toBe(false);
  expect(await daysLeft()).toEqual([396, 396]);
  await store.saveJob(jobOn(1, 'orders', { status: 'failed', revision: 2 }));
  expect(await daysLeft()).toEqual([30, 30]);
  await store.saveJob(jobOn(1, 'orders', { attempt: 2, revision: 3 }));
  expect(await daysLeft()).toEqual([396, 396]);
});

test("the API and the CLI list a table's jobs", async () => {
  const [table, other] = [await world.table(), await world.table()];
  const { id } = await world.run({ operation: 'count', table });
  await world.run({ operation: 'count', table: other });
  const get = (query) =>
    route(world.engine.jobs, { method: 'GET', path: '/jobs', query: new URLSearchParams(query) });

  expect(ids(JSON.parse((await get({ table })).body))).toEqual([id]);
  expect(ids((await cliJson(['jobs', '--table', table])).json)).toEqual([id]);
  expect(await get({ table: '' })).toMatchObject({
    status: 400,
    body: expect.stringMatching(/name or the ARN/),
  });
});

test.each([
  ['cut short', (path) => truncateSync(path, 40)],
  ['empty', (path) => truncateSync(path, 0)],
  ['something else', (path) => writeFileSync(path, 'null')],
])('a record that is %s is named, and the other jobs are listed and run', async (_, damage) => {
  const table = await world.table();
  const [good, bad] = [
    await world.run({ operation: 'count', table }),
    await world.run({ operation: 'count', table }),
  ];
  const folder = join(world.home, 'jobs', bad.id);
  const latest = Math.max(...readdirSync(folder).map((name) => parseInt(name) || 0));
  damage(join(folder, `${latest}.json`));

  for (const args of [['jobs'], ['jobs', '--table', table]]) {
    const { status, stdout, stderr } = await cli(args);
    expect([status, stdout]).toEqual([0, expect.stringContaining(good.id.slice(0, 8))]);
    expect(stderr).toContain(`Job ${bad.id} is left out. ${join(folder, `${latest}.json`)} is damaged`);
  }
  await expect(world.engine.jobs.get(bad.id)).rejects.toMatchObject({ code: 'InvalidFile' });
  await world.run({ operation: 'clear', table });
  rmSync(folder, { recursive: true });
});

test('a running job whose checkpoint is damaged is named, and the other jobs are listed', async () => {
  const table = await world.table();
  const good = await world.run({ operation: 'count', table });
  const bad = await world.run({ operation: 'count', table });
  const { store } = world.engine.runtime;
  await updateJob(store, bad.id, (job) => ({ ...job, status: 'running', final: undefined }));
  const folder = join(world.home, 'jobs', bad.id);
  truncateSync(join(folder, 'pass-1', '0.json'), 40);

  const { jobs, warnings } = await world.engine.jobs.list({ table, limit: 10 });
  expect(jobs.map(({ id }) => id)).toEqual([good.id]);
  expect(warnings).toEqual([expect.stringContaining(`Job ${bad.id} is left out.`)]);
  rmSync(folder, { recursive: true });
});
