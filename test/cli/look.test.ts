import http from 'node:http';
import { startServer } from '../../lib/api/local-server';
import { allTables, findAll, itemsText, tablesText } from '../../lib/cli/commands/look';
import { fullId } from '../../lib/cli/commands/short-id';
import { expandPatterns } from '../../lib/cli/commands/table-patterns';
import { cli, cliJson, startCli } from '../support/cli';
import { listen } from '../support/proxy';
import { numbered, uniqueName, until, useWorld } from '../support/world';

const world = useWorld({ s3: true });

beforeEach(() => jest.spyOn(process.stderr, 'write').mockReturnValue(true));
afterEach(() => jest.restoreAllMocks());

test('find puts keys first, fits the width, and lets no control character through', async () => {
  const item = { 'a\x1b': { S: '\x1b[2J\x9b\n' }, long: { S: 'x'.repeat(300) }, pk: { S: 'one' } };
  const table = await world.table({ items: [item] });
  const lines = itemsText(await world.engine.jobs.find({ table }), 50).split('\n');
  expect(lines).toEqual([expect.stringMatching(/^pk /), expect.stringMatching(/^"one" .*…$/)]);
  for (const line of lines) expect(line).toMatch(/^\P{Cc}{1,50}$/u);
  const { stdout } = await cli(['find', table, '--json']);
  expect(JSON.parse(stdout)).toMatchObject({ items: [item], complete: true });
  expect(stdout.replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
});

test("find goes on past a call's bound, and outlives its reader", async () => {
  const table = await world.table({ items: numbered(9) });
  const bounded = {
    find: (request) => world.engine.jobs.find({ ...request, limit: Math.min(2, request.limit) }),
  };
  const found = await findAll(bounded, { table, limit: 5 }, () => {});
  expect([new Set(found.items.map(({ n }) => n.N)).size, found.complete]).toEqual([5, false]);
  const run = startCli(['find', table]);
  run.child.stdout.destroy();
  expect(await run.ended).toMatchObject({ status: 0, stderr: expect.stringMatching(/9 items .* no more/) });
});

test('tables does not call a table empty that DynamoDB has not counted', () => {
  const tables = [0, 1200].map((items) => ({ name: 'orders', items, keys: [], indexes: [] }));
  expect(tablesText({ tables })).toMatch(/orders +\?\norders +1,200$/);
});

describe('a pattern', () => {
  test('is cleared table by table, and its key holds when other tables match', async () => {
    const prefix = uniqueName();
    const make = (end) => world.table({ name: prefix + end, items: numbered(2) });
    const [later, other] = [await make('-b'), await make('_other')];
    const clear = () => cli(['clear', `${prefix}-*`, '--yes', '--idempotency-key', prefix, '--json']);
    expect(await clear()).toMatchObject({
      status: 0,
      stderr: expect.stringContaining(`1 table:\n  ${later}\n`),
    });
    const earlier = await make('-a');
    const { jobs } = JSON.parse((await clear()).stdout);
    expect(jobs.map(({ replayed }) => replayed)).toEqual([undefined, true]);
    const left = await Promise.all([earlier, later, other].map(world.items));
    expect(left.map(({ length }) => length)).toEqual([0, 0, 2]);
  });

  test('reaches past a hundred tables, leaves a job table out, and must match', async () => {
    const prefix = uniqueName();
    const names = Array.from({ length: 101 }, (_, n) => `${prefix}-${100 + n}`);
    await Promise.all(names.map((name) => world.table({ name })));
    const indexes = { byTime: { list: 'S', position: 'S' }, byStatus: { status: 'S', position: 'S' } };
    await world.table({ name: `${prefix}-jobs`, indexes });
    const { jobs } = world.engine;
    expect(await expandPatterns(jobs, [`${prefix}-*`, names[0]], {})).toEqual(names);
    await expect(expandPatterns(jobs, ['absent-*'], {})).rejects.toThrow(/No table matches/);
  });

  test('of stars alone needs an answer on AWS', async () => {
    const at = (endpoint) => ({
      tables: async () => ({ tables: [{ name: 'orders', indexes: [] }] }),
      preview: async () => ({ tables: [{ endpoint }] }),
    });
    const aws = at('https://dynamodb.us-east-1.amazonaws.com');
    await expect(expandPatterns(aws, ['*'], { yes: true })).rejects.toThrow(/too wide/);
    expect(await expandPatterns(aws, ['*'], {})).toEqual(['orders']);
    expect(await expandPatterns(at(world.proxy.url), ['*'], { yes: true })).toEqual(['orders']);
  });
});

test('an id may be shortened while it names one job', async () => {
  const { id } = await world.run({ operation: 'count', table: await world.table() });
  const { jobs, runtime } = world.engine;
  expect(await fullId(jobs, id.slice(0, 4))).toBe(id);
  await expect(fullId(jobs, id.slice(0, 3))).rejects.toThrow(/at least 4/);
  const twin = `${id.slice(0, 6)}-twin`;
  await runtime.store.saveJob({ ...(await runtime.store.getJob(id)), id: twin });
  await expect(fullId(jobs, id.slice(0, 6))).rejects.toThrow(new RegExp(`(?=.*${id})(?=.*${twin})`, 's'));
  await expect(fullId(jobs, 'zzzz')).rejects.toMatchObject({ code: 'JobNotFound' });
  expect((await cliJson(['status', id.slice(0, 7)])).json.id).toBe(id);
});

test("serve's command leads to the sample alone, whatever else is set, and --api runs jobs on it too", async () => {
  const server = startCli(['serve', '--port', '0']);
  const elsewhere = { http_proxy: world.proxy.url, no_proxy: '', AWS_ENDPOINT_URL_DYNAMODB: world.proxy.url };
  const env = { ...elsewhere, AWS_ACCESS_KEY_ID: '', AWS_SECRET_ACCESS_KEY: '', AWS_PROFILE: 'absent' };
  try {
    env.DYNABULK_SAMPLE = await until(() => /export DYNABULK_SAMPLE=(\S+)/.exec(server.stdout)?.[1]);
    const exported = await cliJson(['export', 'shop-copy', world.path('sample.json')], { env });
    const listed = await (await fetch(`${/is at (\S+),/.exec(server.stdout)[1]}/jobs`)).json();
    expect(listed.jobs).toMatchObject([{ id: exported.json.id, status: 'succeeded' }]);
    const away = ['copy', 'shop', 'other', '--target-endpoint-url', world.proxy.url];
    expect((await cli(away, { env })).stderr).toMatch(/leads away from the sample/);

    const url = await until(() => /is at (\S+),/.exec(server.stdout)?.[1]);
    const { json } = await cliJson(['count', 'shop', '--where', "type = 'customer'", '--api', url]);
    expect(json.counts.matched).toBe(1500);
    const id = (await cli(['count', 'shop-copy', '--api', url, '--no-wait'])).stdout.trim();
    expect(await cliJson(['status', id, '--wait', '--api', url])).toMatchObject({
      status: 0,
      json: { id, status: 'succeeded' },
    });
    expect(await cliJson(['count', uniqueName(), '--api', url])).toMatchObject({
      status: 2,
      json: { code: 'TableNotFound' },
    });
  } finally {
    server.child.kill();
  }
  expect((await server.ended).status).toBe(0);
  expect((await cli(['tables'], { env })).stderr).toMatch(/is gone/);
  expect(world.proxy.calls).toEqual([]);
});

test('an endpoint that is not DynamoDB is named as such at its first reply', async () => {
  let requests = 0;
  const answering = (status, type, body) =>
    listen(
      http.createServer(
        (_, response) => (requests++, response.writeHead(status, { 'content-type': type }).end(body)),
      ),
    );
  const servers = [
    await answering(200, 'text/html', '<html></html>'),
    await answering(404, 'text/plain', 'Not found'),
    await answering(200, 'application/json', '{}'),
    await startServer(world.engine.jobs, 0, 'tester'),
  ];
  try {
    for (const endpoint of [...servers.map(({ url }) => url), world.upstreams.s3]) {
      const clients = new world.engine.runtime.clients.constructor({ endpoint });
      const { jobs } = world.newEngine({ clients });
      await expect(jobs.preview({ operation: 'count', table: 'orders' })).rejects.toThrow(/is not DynamoDB/);
      await expect(allTables(jobs)).rejects.toThrow(/is not DynamoDB/);
    }
    expect(requests).toBe(6);
  } finally {
    await Promise.all(servers.map((server) => server.close()));
  }
});
