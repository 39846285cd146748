import { mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DeleteTableCommand, DynamoDBClient, waitUntilTableNotExists } from '@aws-sdk/client-dynamodb';
import { runJob } from '../../lib';
import { isSamePlace } from '../../lib/job/place';
import { cli, cliJson, startCli } from '../support/cli';
import { awsError } from '../support/proxy';
import { createTable, numbered, scanAll, startDynalite, uniqueName, until, useWorld } from '../support/world';

const world = useWorld();
const other = {};

beforeAll(async () => {
  Object.assign(other, await startDynalite());
  other.client = new DynamoDBClient({ endpoint: other.url });
  other.env = { AWS_ENDPOINT_URL: other.url };
});
afterAll(() => (other.client.destroy(), other.close()));

const here = () => ({ account: '000000000000', region: 'us-east-1', endpoint: world.proxy.url });
const recreate = (table) => ({ operation: 'clear', table, method: 'recreate', verify: true });

async function replace(name, options = {}) {
  await world.client.send(new DeleteTableCommand({ TableName: name }));
  await waitUntilTableNotExists(
    { client: world.client, minDelay: 0.005, maxWaitTime: 20 },
    { TableName: name },
  );
  await world.table({ name, ...options });
}

/** A recreate whose second CreateTable, the one after the drop, is answered by `answer`. */
async function brokenRecreate(answer = () => awsError('AccessDeniedException'), otherwise = undefined) {
  const table = await world.table({ items: numbered(3) });
  world.proxy.intercept = (call, forward) =>
    call.action === 'CreateTable' && world.proxy.callsOf('DeleteTable').length > 0
      ? answer(forward)
      : otherwise?.(call, forward);
  const job = await world.attempt(recreate(table));
  world.proxy.intercept = otherwise;
  expect(job.status).toBe('failed');
  return { table, job };
}

/** Makes dynalite look like AWS, where the caller's account is `caller.account`. */
const inAccount = (caller) => async (call, forward) => {
  if (call.service === 'sts')
    return {
      headers: { 'content-type': 'text/xml' },
      body: `<GetCallerIdentityResponse><GetCallerIdentityResult><Account>${caller.account}</Account></GetCallerIdentityResult></GetCallerIdentityResponse>`,
    };
  const input = JSON.stringify(call.input).replaceAll(caller.account, '000000000000');
  const reply = await forward(JSON.parse(input));
  return {
    ...reply,
    json:
      reply.json &&
      JSON.parse(JSON.stringify(reply.json).replaceAll(':000000000000:', `:${caller.account}:`)),
  };
};

describe('where a job works', () => {
  test('is in the job, and is said with --yes too, wherever the endpoint came from', async () => {
    const [table, target] = [await world.table({ items: numbered(2) }), uniqueName()];
    const flags = ['--create-target', '--target-endpoint-url', other.url, '--target-region', 'eu-west-1'];
    const { stdout, stderr } = await cli(['copy', table, target, ...flags, '--yes', '--json']);
    expect(JSON.parse(stdout)).toMatchObject({
      place: here(),
      targetPlace: { account: '000000000000', region: 'eu-west-1', endpoint: other.url },
    });
    expect(stderr).toContain(`table in account 000000000000, region us-east-1, at ${world.proxy.url}\n`);
    expect(stderr).toContain(`target in region eu-west-1, at ${other.url}\n`);
  });

  test("is read from a caller's own client", async () => {
    const table = await createTable(other.client);
    const { place } = await runJob({ operation: 'count', table }, { client: other.client });
    expect(place).toEqual({ ...here(), endpoint: other.url });
  });

  test.each([
    ['https://111122223333.ddb.us-east-1.amazonaws.com', true],
    ['https://dynamodb-fips.us-east-1.api.aws', true],
    ['https://dynamodb.us-east-1.amazonaws.com.example.test', false],
    ['http://localhost:8000', false],
  ])("counts %s as AWS's usual endpoint: %s", (endpoint, same) => {
    const usual = { ...here(), endpoint: 'https://dynamodb.us-east-1.amazonaws.com' };
    expect(isSamePlace(usual, { ...usual, endpoint })).toBe(same);
  });
});

describe('a recreate that failed after the drop', () => {
  test('is not resumed in another database or region, and is where the advice leads', async () => {
    const { table, job } = await brokenRecreate();
    await createTable(other.client, { name: table, items: numbered(5) });
    expect(await cliJson(['resume', job.id], { env: other.env })).toMatchObject({
      status: 2,
      json: { code: 'TableReplaced', detail: expect.stringContaining(`at ${world.proxy.url}, but this is`) },
    });
    expect((await cli(['resume', job.id, '--region', 'eu-west-1'])).status).toBe(2);
    expect(
      (await cli(['resume', job.id, '--endpoint-url', world.proxy.url], { env: other.env })).status,
    ).toBe(0);
    expect(await scanAll(other.client, table)).toHaveLength(5);
    await world.expectItems(table, []);
  });

  test('is not resumed in another account, where the table is missing too', async () => {
    const caller = { account: '111111111111' };
    const { table, job } = await brokenRecreate(undefined, inAccount(caller));
    caller.account = '222222222222';
    await expect(world.resume(job)).rejects.toThrow(
      /account 111111111111.* but this is account 222222222222/,
    );
    await expect(world.items(table)).rejects.toMatchObject({ name: 'ResourceNotFoundException' });
    caller.account = '111111111111';
    expect((await world.resume(job)).status).toBe('succeeded');
  });

  test.each([
    ['restored with its items', undefined, { items: numbered(3) }],
    ['made anew, empty', undefined, {}],
    ['restored, after a call with no known outcome', () => awsError('Crash'), { items: numbered(3) }],
    ['made with other keys, after such a call', () => awsError('Crash'), { keys: { id: 'S' } }],
  ])('leaves alone a table that someone has %s', async (_, answer, options) => {
    const { table, job } = await brokenRecreate(answer);
    await world.table({ name: table, ...options });
    const before = world.writes().length;
    const { error } = await world.resume(job);
    expect(error).toEqual({
      code: 'TableReplaced',
      remedy: 'new-job',
      message: expect.not.stringContaining('resume'),
    });
    expect(world.writes()).toHaveLength(before);
    await world.expectItems(table, options.items ?? []);
  });

  test('leaves alone a table that replaced the one it had created', async () => {
    const { table, job } = await brokenRecreate((forward) => {
      world.proxy.intercept = () => awsError('Crash');
      return forward();
    });
    await replace(table);
    expect((await world.resume(job)).error.code).toBe('TableReplaced');
  });

  test.each([
    ['missing', undefined, 'succeeded'],
    ['there and empty', [], 'succeeded'],
    ['restored', numbered(3), 'failed'],
  ])(
    'and was stored with no place or proof, resumes rightly if the table is %s',
    async (_, items, status) => {
      const { table, job } = await brokenRecreate();
      const folder = join(world.home, 'jobs', job.id);
      for (const file of readdirSync(folder).map((name) => join(folder, name))) {
        const older = (name, value) => (['place', 'proof'].includes(name) ? undefined : value);
        writeFileSync(file, JSON.stringify(JSON.parse(readFileSync(file, 'utf8')), older));
      }
      if (items) await world.table({ name: table, items });
      expect((await world.resume(job)).status).toBe(status);
      await world.expectItems(table, items ?? []);
    },
  );
});

test('a drop whose reply was lost is not repeated on a table that has taken the name', async () => {
  const table = await world.table();
  world.proxy.intercept = async ({ action }) => {
    if (action !== 'DeleteTable') return;
    world.proxy.intercept = undefined;
    await replace(table, { items: numbered(5) });
    return 'reset';
  };
  expect((await world.attempt(recreate(table))).error.code).toBe('TableReplaced');
  await world.expectItems(table, numbered(5));
});

test('a copy that has yet to create its target is not resumed with the target elsewhere', async () => {
  const table = await createTable(other.client, { items: numbered(2) });
  world.proxy.intercept = ({ action }) =>
    action === 'CreateTable' ? awsError('AccessDeniedException') : undefined;
  const source = { name: table, endpoint: other.url };
  const job = await world.attempt({
    operation: 'copy',
    table: source,
    target: uniqueName(),
    createTarget: true,
  });
  expect((await cliJson(['resume', job.id], { env: other.env })).json.code).toBe('TableReplaced');
});

test('an undo refuses another database and a replaced table, and its advice loads the journal', async () => {
  const table = await world.table({ items: numbered(4) });
  const { id } = await world.run({ operation: 'clear', table, undoable: true });
  await createTable(other.client, { name: table });
  expect((await cliJson(['undo', id], { env: other.env })).json.code).toBe('TableReplaced');
  expect(await scanAll(other.client, table)).toEqual([]);

  await replace(table);
  const { code, detail } = (await cliJson(['undo', id])).json;
  expect(code).toBe('TableReplaced');
  await world.expectItems(table, []);
  expect((await cli(detail.split(': dynabulk ')[1].replaceAll("'", '').split(' '))).status).toBe(0);
  await world.expectItems(table, numbered(4));
});

test('an idempotency key replays only on the same table in the same place, and says that it did', async () => {
  const table = await world.table({ items: numbered(2) });
  await createTable(other.client, { name: table, items: numbered(2) });
  const clear = ['clear', table, '--yes', '--idempotency-key', table];
  const first = await cliJson(clear);
  expect(first.json).not.toHaveProperty('replayed');
  expect(await cliJson(clear)).toEqual({ status: 0, json: { ...first.json, replayed: true } });
  expect((await cli(clear)).stdout).toMatch(/replay +This idempotency key had started the job before/);

  const conflict = { status: 2, json: { code: 'IdempotencyConflict' } };
  expect(await cliJson([...clear, '--endpoint-url', other.url])).toMatchObject(conflict);
  expect(await cliJson([...clear, '--region', 'eu-west-1'])).toMatchObject(conflict);
  await replace(table, { items: numbered(2) });
  expect(await cliJson(clear)).toMatchObject(conflict);
});

test('an idempotency key does not replay for a file of the same name in another folder', async () => {
  const table = await world.table();
  const load = (cwd) => {
    mkdirSync(cwd);
    writeFileSync(join(cwd, 'in.csv'), 'pk\na\n');
    return cliJson(['import', table, 'in.csv', '--yes', '--idempotency-key', table], { cwd });
  };
  expect((await load(world.path('one'))).status).toBe(0);
  expect((await load(world.path('two'))).json.code).toBe('IdempotencyConflict');
});

describe('after a signal', () => {
  /** Signals the CLI while the first call that `holds` is under way. */
  async function interrupted(args, signal, holds) {
    const run = startCli(args);
    world.proxy.intercept = async (call) => {
      if (!holds(call, run) || run.child.killed) return;
      run.child.kill(signal);
      await until(() => run.stderr.includes('Cancelling'));
    };
    return run.ended;
  }
  const tables = () => Promise.all([1, 2, 3].map(() => world.table({ items: numbered(3) })));

  test.each(['SIGINT', 'SIGTERM'])(
    '%s, a recreate finishes its table and begins no other',
    async (signal) => {
      const [a, b, c] = await tables();
      const args = ['clear', a, b, c, '--method', 'recreate', '--yes'];
      const { status, stderr } = await interrupted(args, signal, ({ action }) => action === 'DeleteTable');
      expect([status, stderr]).toEqual([130, expect.stringContaining(`Not begun: clear ${b}, clear ${c}.`)]);
      expect((await Promise.all([a, b, c].map(world.items))).map(({ length }) => length)).toEqual([0, 3, 3]);
    },
  );

  test('the table that is being planned is left alone', async () => {
    const [a, b] = await tables();
    const args = ['clear', a, b, '--method', 'recreate', '--yes'];
    const planningB = ({ input }, run) => input?.TableName === b && run.stderr.includes('Job ');
    expect((await interrupted(args, 'SIGINT', planningB)).status).toBe(130);
    expect((await interrupted(['clear', b, '--yes'], 'SIGINT', () => true)).status).toBe(130);
    await world.expectItems(b, numbered(3));
  });

  test('a server that is closing does not launch the job that it was planning', async () => {
    const [table] = await tables();
    const engine = world.newEngine();
    await engine.close();
    await expect(world.start({ operation: 'clear', table }, engine)).rejects.toMatchObject({
      code: 'NotStarted',
    });
    expect(world.writes()).toEqual([]);
  });
});
