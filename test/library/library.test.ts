import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { build } from 'esbuild';
import { JobEndedError, batchGet, batchWrite, parallelScan, runJob } from '../../lib';
import { launch } from '../support/cli';
import { acceptSome, awsError } from '../support/proxy';
import { comparable, numbered, useWorld } from '../support/world';

const world = useWorld();
let client;
beforeAll(() => (client = new DynamoDBClient({ maxAttempts: 1 })));
afterAll(() => client.destroy());

async function all(iterable) {
  const values = [];
  for await (const value of iterable) values.push(value);
  return values;
}

describe('runJob', () => {
  test('reports progress, and resolves with the job', async () => {
    const seen = [];
    const job = await runJob(
      { operation: 'clear', table: await world.table({ items: numbered(5) }) },
      { onProgress: ({ status }) => seen.push(status) },
    );
    expect([seen[0], seen.at(-1), job.counts.deleted]).toEqual(['running', 'succeeded', 5]);
  });

  test('loads a module again once what it imports is put right', async () => {
    const [table, target] = [await world.table({ items: numbered(2) }), await world.table()];
    writeFileSync(world.path('outer.ts'), "export { same as default } from './inner';");
    const request = { operation: 'copy', table, target, transform: [{ module: world.path('outer.ts') }] };
    await expect(runJob(request)).rejects.toMatchObject({ code: 'TransformFailed' });
    writeFileSync(world.path('inner.ts'), 'export const same = (item: object) => item;');
    await runJob(request);
    await world.expectItems(target, numbered(2));
  });

  test('rejects for a refusal, a failure and a cancel', async () => {
    const table = await world.table({ items: numbered(500) });
    await expect(runJob({ operation: 'clear', table, wher: 'x' })).rejects.toMatchObject({
      code: 'InvalidRequest',
    });

    const controller = new AbortController();
    const cancelled = await runJob(
      { operation: 'clear', table, maxWriteUnits: 10 },
      { client, signal: controller.signal, onProgress: () => controller.abort() },
    ).catch((error) => error);
    expect(cancelled).toBeInstanceOf(JobEndedError);
    expect([cancelled.code, cancelled.job.status]).toEqual(['Cancelled', 'cancelled']);

    world.proxy.intercept = ({ action }) =>
      action === 'BatchWriteItem' ? awsError('AccessDeniedException') : undefined;
    await expect(runJob({ operation: 'clear', table })).rejects.toMatchObject({
      code: 'AccessDenied',
      job: { status: 'failed' },
    });
  });
});

test("copyTable and clearTable use the caller's client, ignore an emulator's capacity, and leave no files, timers or output", async () => {
  const tiny = {
    BillingMode: 'PROVISIONED',
    ProvisionedThroughput: { ReadCapacityUnits: 1, WriteCapacityUnits: 1 },
  };
  const [from, to] = [await world.table({ ...tiny, items: numbered(300) }), await world.table(tiny)];
  const script = `
    const { clearTable, copyTable } = require('./dist/lib');
    const client = new (require('@aws-sdk/client-dynamodb').DynamoDBClient)({ credentials: { accessKeyId: 'own', secretAccessKey: 'x' } });
    copyTable(client, '${from}', '${to}').then(() => clearTable(client, '${from}')).then(() => {
      const left = [process.getActiveResourcesInfo().includes('Timeout'), Object.keys(require.cache).some((file) => /aws-cdk-lib|client-s3/.test(file))];
      process.exitCode = left.some(Boolean) ? 9 : 0;
    });`;
  const home = world.path('unused-home');
  expect(await launch(process.execPath, ['-e', script], { env: { DYNABULK_HOME: home } }).ended).toEqual({
    status: 0,
    stdout: '',
    stderr: '',
  });
  expect([existsSync(home), new Set(world.proxy.calls.map(({ accessKey }) => accessKey))]).toEqual([
    false,
    new Set(['own']),
  ]);
  await world.expectItems(from, []);
  await world.expectItems(to, numbered(300));
});

describe.each(['cjs', 'esm'])('bundled as %s, alone in a folder, with no home to write to', (format) => {
  const HANDLER = `
    import { runJob } from ${JSON.stringify(resolve('dist/lib'))};
    const outcome = (request) => runJob(request).then(({ status }) => status, ({ code, message }) => code + ': ' + message);
    Promise.all(JSON.parse(process.argv[2]).map(outcome)).then((all) => console.log(JSON.stringify(all)));`;
  const BANNER =
    "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";
  const file = format === 'esm' ? 'index.mjs' : 'index.js';
  let cwd, built;

  beforeAll(async () => {
    mkdirSync((cwd = world.path(format)));
    writeFileSync(join(cwd, 'a-file'), '');
    built = await build({
      stdin: { contents: HANDLER, resolveDir: '.' },
      bundle: true,
      platform: 'node',
      format,
      banner: { js: format === 'esm' ? BANNER : '' },
      outfile: join(cwd, file),
      metafile: true,
    });
  });

  async function outcomes(requests, given = {}) {
    // Not even root can make a folder inside a file.
    const home = join(cwd, 'a-file');
    const unset = { DYNABULK_HOME: '', XDG_STATE_HOME: '', NODE_PATH: '' };
    const env = { ...unset, HOME: home, LOCALAPPDATA: home, TMPDIR: cwd, TEMP: cwd, ...given };
    const { stdout, stderr } = await launch(process.execPath, [file, JSON.stringify(requests)], { cwd, env })
      .ended;
    if (!stdout) throw new Error(stderr);
    return JSON.parse(stdout);
  }

  test('holds none of the tools, and builds with no warning', () => {
    const unwanted = /node_modules\/(@?esbuild|dynalite|aws-cdk-lib|constructs|commander)\/|package-files/;
    const inputs = Object.keys(built.metafile.inputs);
    expect(inputs).toContain('dist/lib/transform/module.js');
    expect([built.warnings, inputs.filter((name) => unwanted.test(name))]).toEqual([[], []]);
  });

  test('on Lambda, runs jobs and plain modules, and says what it cannot do', async () => {
    const [table, target] = [await world.table({ items: numbered(3) }), await world.table()];
    writeFileSync(join(cwd, 'mark.cjs'), 'module.exports = (item) => ({ ...item, seen: { BOOL: true } });');
    writeFileSync(join(cwd, 'raw.ts'), 'enum Kind { A }\nexport default (item: object) => item;');
    const copy = (module) => ({ operation: 'copy', table, target, transform: [{ module }] });
    const clear = { operation: 'clear', table, undoable: true };
    const requests = [copy('./mark.cjs'), copy('./raw.ts'), clear, { ...clear, dryRun: true }];
    expect(await outcomes(requests, { AWS_LAMBDA_FUNCTION_NAME: 'mine' })).toEqual([
      'succeeded',
      expect.stringMatching(/^TransformFailed: .*raw\.ts.*build it into one \.cjs file/s),
      expect.stringMatching(/^InvalidRequest: .*journal.*Set "home"/),
      expect.stringMatching(/^InvalidRequest: .*journal.*Set "home"/),
    ]);
    await world.expectItems(
      target,
      numbered(3).map((item) => ({ ...item, seen: { BOOL: true } })),
    );
    await world.expectItems(table, numbered(3));
    expect(readdirSync(join(cwd, 'dynabulk/jobs'))).toHaveLength(1);
  });

  test('elsewhere, asks for a home, and takes the one that it is given', async () => {
    const requests = [{ operation: 'clear', table: await world.table(), undoable: true }];
    expect(await outcomes(requests)).toEqual([
      expect.stringMatching(/^InvalidRequest: Jobs cannot be kept in .*a-file.*DYNABULK_HOME/),
    ]);
    expect(await outcomes(requests, { DYNABULK_HOME: join(cwd, 'home') })).toEqual(['succeeded']);
  });
});

describe('batchWrite', () => {
  test('takes an async iterable across tables, and yields each write once it is stored', async () => {
    const [a, b] = [await world.table(), await world.table({ items: numbered(60) })];
    async function* writes() {
      for (const item of numbered(60))
        yield* [
          { table: a, put: item },
          { table: b, delete: { pk: item.pk } },
        ];
    }
    expect(await all(batchWrite(client, writes()))).toHaveLength(120);
    await world.expectItems(a, numbered(60));
    await world.expectItems(b, []);
  });

  test('goes on with one table while another is throttled', async () => {
    const [slow, quick] = [await world.table(), await world.table()];
    let done = 0;
    world.proxy.intercept = (call, forward) =>
      call.input.RequestItems?.[slow] && done < 600 ? acceptSome(call, forward, () => false) : undefined;
    const order = [];
    for await (const { table } of batchWrite(client, [
      { table: slow, put: numbered(1)[0] },
      ...numbered(600).map((put) => ({ table: quick, put })),
    ]))
      done = order.push(table);
    expect(order.indexOf(slow)).toBe(600);
  });

  test('yields what was stored before it throws', async () => {
    const table = await world.table();
    const stored = [];
    const writing = async () => {
      for await (const { put } of batchWrite(
        client,
        [...numbered(30), { pk: { N: '1' } }].map((put) => ({ table, put })),
      ))
        stored.push(put);
    };
    await expect(writing()).rejects.toMatchObject({ code: 'ItemRejected' });
    await world.expectItems(table, stored);
  });

  test('stops reading an endless input when its consumer leaves', async () => {
    const table = await world.table();
    let read = 0;
    function* endless() {
      for (;;) yield { table, put: { pk: { S: `${read++}` } } };
    }
    for await (const write of batchWrite(client, endless())) if (write) break;
    expect(read).toBeLessThan(6000);
  });
});

test('batchGet yields what it finds in several tables', async () => {
  const [a, b] = [await world.table({ items: numbered(250) }), await world.table({ items: numbered(1) })];
  const found = await all(
    batchGet(
      client,
      numbered(300).flatMap(({ pk }) => [a, b].map((table) => ({ table, key: { pk } }))),
    ),
  );
  const from = (name) => comparable(found.filter(({ table }) => table === name).map(({ item }) => item));
  expect([from(a), from(b)]).toEqual([comparable(numbered(250)), comparable(numbered(1))]);
});

test('parallelScan yields every matching item, and stops on a signal', async () => {
  const table = await world.table({ items: numbered(900) });
  expect(comparable(await all(parallelScan(client, table, { where: 'n < 700' })))).toEqual(
    comparable(numbered(700)),
  );
  await expect(
    all(parallelScan(client, table, { signal: AbortSignal.abort(new Error('enough')) })),
  ).rejects.toThrow('enough');
});
