import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';
import { SFNClient, StartExecutionCommand, DescribeExecutionCommand } from '@aws-sdk/client-sfn';
import { cliJson, launch, succeed } from '../support/cli';
import { KEY_SCHEMAS, itemsFor } from '../support/items';
import { comparable, createTable, numbered, putAll, scanAll, uniqueName, until } from '../support/world';

jest.setTimeout(600_000);
const endpoint =
  (process.env.AWS_ENDPOINT_URL =
  process.env.AWS_ENDPOINT_URL_S3 =
    process.env.TEST_MINISTACK);
const folder = mkdtempSync(join(tmpdir(), 'dynabulk-deploy-'));
const client = new DynamoDBClient({ endpoint });
let outputs;

const cdk = (...args) => [
  'node_modules/aws-cdk/bin/cdk',
  ...args,
  '--no-notices',
  '--output',
  join(folder, 'cdk.out'),
];
const expectItems = async (name, items) =>
  expect(comparable(await scanAll(client, name))).toEqual(comparable(items));
const lint = (stack) =>
  succeed(join(process.env.TEST_TOOLS, 'cfn-lint'), [
    '--non-zero-exit-code',
    'error',
    '-t',
    join(folder, 'cdk.out', `${stack}.template.json`),
  ]);

async function run(...args) {
  const { status, json } = await cliJson([...args, '--stack', 'dynabulk', '--yes']);
  expect({ exit: status, status: json.status, problem: json.error ?? json.detail }).toEqual({
    exit: 0,
    status: 'succeeded',
  });
  return json;
}

beforeAll(async () => {
  await new S3Client({ endpoint, forcePathStyle: true }).send(new CreateBucketCommand({ Bucket: 'files' }));
  const context = [
    'tables=table-*',
    'buckets=files',
    'createTables=true',
    'transforms=split=examples/split-name.ts',
  ].flatMap((entry) => ['-c', entry]);
  await succeed(process.execPath, cdk('bootstrap', 'aws://000000000000/us-east-1'));
  await succeed(
    process.execPath,
    cdk('deploy', ...context, '--require-approval', 'never', '--outputs-file', join(folder, 'outputs.json')),
  );
  outputs = JSON.parse(readFileSync(join(folder, 'outputs.json'), 'utf8')).dynabulk;
});
afterAll(() => rmSync(folder, { recursive: true }));

test('cfn-lint finds no error in the template', async () => {
  expect(await lint('dynabulk')).not.toMatch(/^E\d+/m);
});

test('a table is copied and cleared through the deployed API', async () => {
  const [keys, items] = [KEY_SCHEMAS[1], itemsFor(KEY_SCHEMAS[1], 400)];
  const [table, target] = [await createTable(client, { keys, items }), await createTable(client, { keys })];
  expect(
    (await run('copy', table, target, '--segments', '4', '--max-write-units', '2000')).counts.written,
  ).toBe(400);
  await expectItems(target, items);
  expect((await run('clear', table, '--segments', '4')).counts.deleted).toBe(400);
  await expectItems(table, []);
  expect(await cliJson(['count', 'other', '--api', outputs.ApiUrl])).toMatchObject({
    status: 2,
    json: { status: 403, code: 'NotAllowed' },
  });
});

test('a bare request to the state machine succeeds or fails with its job', async () => {
  const sfn = new SFNClient({ endpoint });
  const execute = async (table) => {
    const { executionArn } = await sfn.send(
      new StartExecutionCommand({
        stateMachineArn: outputs.StateMachineArn,
        input: JSON.stringify({ operation: 'count', table }),
      }),
    );
    return until(() =>
      sfn
        .send(new DescribeExecutionCommand({ executionArn }))
        .then((seen) => seen.status !== 'RUNNING' && seen),
    );
  };
  const job = JSON.parse((await execute(await createTable(client, { items: numbered(7) }))).output);
  expect([job.counts.matched, (await cliJson(['status', job.id, '--stack', 'dynabulk'])).json]).toEqual([
    7,
    job,
  ]);

  // ministack drops the name of a thrown error, so the state machine's own tests check that.
  const { status, cause } = await execute('table-missing');
  expect([status, cause]).toEqual(['FAILED', expect.stringMatching(/TableNotFound: job \w+ failed/)]);
  const [, id] = cause.match(/job (\w+) failed/);
  expect((await cliJson(['status', id, '--stack', 'dynabulk'])).json).toMatchObject({
    status: 'failed',
    error: { code: 'TableNotFound' },
  });
});

test('a migration runs with a bundled transform, into a table that it creates', async () => {
  const [table, target] = [
    await createTable(client, { items: [{ pk: { S: 'a' }, name: { S: 'First Last' } }] }),
    uniqueName(),
  ];
  await run('copy', table, target, '--transform', 'split', '--create-target', '--verify');
  await expectItems(target, [{ pk: { S: 'a' }, firstName: { S: 'First' }, lastName: { S: 'Last' } }]);
});

test('an export, an import and an undo run against S3', async () => {
  const [table, target] = [await createTable(client, { items: numbered(200) }), await createTable(client)];
  await run('export', table, 's3://files/backup/', '--segments', '2');
  await run('import', target, 's3://files/backup/', '--segments', '2');
  await expectItems(target, numbered(200));
  const { id } = await run('clear', table, '--undoable', '--segments', '2');
  await expectItems(table, []);
  await run('undo', id);
  await expectItems(table, numbered(200));
});

test('a BulkJob runs during a deployment, not again on the next, and fails one with its job', async () => {
  const table = await createTable(client, { items: numbered(5) });
  const deploy = (request, description) => {
    const app = join(folder, 'app.cjs');
    writeFileSync(
      app,
      `
      const { App, Stack } = require(${JSON.stringify(resolve('node_modules/aws-cdk-lib'))});
      const { BulkJob, BulkOperations } = require(${JSON.stringify(resolve('dist/lib/cdk'))});
      const stack = new Stack(new App(), 'seeded', { description: '${description}' });
      new BulkJob(stack, 'Job', { service: new BulkOperations(stack, 'Service', { tables: ['table-*'] }), request: ${JSON.stringify(request)} });`,
    );
    return launch(process.execPath, cdk('deploy', '--app', `node ${app}`, '--require-approval', 'never'))
      .ended;
  };
  expect(await deploy({ operation: 'clear', table }, 'first')).toMatchObject({ status: 0 });
  await expectItems(table, []);
  await lint('seeded');

  await putAll(client, table, numbered(2));
  expect(await deploy({ operation: 'clear', table }, 'second')).toMatchObject({ status: 0 });
  expect(await deploy({ operation: 'update', table, update: 'SET a = absent' }, 'third')).toMatchObject({
    status: 1,
  });
  await expectItems(table, numbered(2));
});
