import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { ListTablesCommand } from '@aws-sdk/client-dynamodb';
import { MfaSessions } from '../../lib/aws/credentials/mfa';
import { awsCliRules } from '../../lib/aws/credentials/precedence';
import { explain } from '../../lib/aws/retry/faults';
import { Clients } from '../../lib/dynamodb/transport/clients';
import { Files } from '../../lib/files/storage/files';
import { JobError } from '../../lib/job/errors';
import { EXPORTED, SETUPS, keys, role } from '../support/aws-setups';
import { cli, startCli } from '../support/cli';
import { useRecorder } from '../support/recorder';

const recorder = useRecorder();
const original = { ...process.env };
let clients;

function setVariables(variables) {
  for (const name of Object.keys(process.env)) delete process.env[name];
  for (const [name, value] of Object.entries(variables)) if (value !== undefined) process.env[name] = value;
}

function enter(setup) {
  setVariables(original);
  const { flags, env } = recorder.arrange(setup);
  setVariables({ ...original, ...env });
  clients = new Clients(flags, undefined, awsCliRules(new MfaSessions({ stdin: {}, stderr: {} })));
}

/** Resolves with what arrived, or with the refusal. */
async function callDynamoDb(address = { name: 'orders' }) {
  const client = clients.for(address);
  const stayLocal = (next) => (args) => {
    expect(args.request.hostname).toBe('127.0.0.1');
    return next(args);
  };
  client.middlewareStack.add(stayLocal, { step: 'finalizeRequest' });
  const refusal = await client.send(new ListTablesCommand({})).then(
    () => undefined,
    (error) => explain(error, 'the table'),
  );
  if (refusal && !(refusal instanceof JobError)) throw refusal;
  return { calls: recorder.calls.dynamodb, refusal: refusal?.message };
}

afterEach(() => {
  clients?.destroy();
  setVariables(original);
});

test.each(SETUPS.map((row) => row.slice(0, 3)))(
  'the CLI does as the AWS CLI does when given: %s',
  async (_, setup, outcome) => {
    enter(setup);
    expect(await callDynamoDb()).toEqual(
      typeof outcome === 'string' ? { calls: [outcome] } : { refusal: expect.stringMatching(outcome) },
    );
  },
);

test("the library keeps the SDK's rules", async () => {
  enter({ env: { AWS_DEFAULT_PROFILE: 'dev', AWS_DEFAULT_REGION: 'ap-south-1' } });
  clients = new Clients();
  expect(await callDynamoDb()).toEqual({ calls: ['DEFAULT us-east-1 /any'] });
});

test.each([
  [{ profile: 'prod' }, 'PROD us-west-2 /any'],
  [{ roleArn: role('a') }, 'a(EXPORTED,eu-west-1,any)+session eu-west-1 /any'],
  [{ roleArn: role('a'), profile: 'prod' }, 'a(PROD,us-west-2,any)+session us-west-2 /any'],
  [{ name: 'arn:aws:dynamodb:sa-east-1:111122223333:table/orders' }, 'EXPORTED sa-east-1 /any'],
])('a table with %j follows the same rules', async (place, arrived) => {
  enter({ env: { ...EXPORTED, AWS_DEFAULT_PROFILE: 'dev' } });
  expect(await callDynamoDb({ name: 'orders', ...place })).toEqual({ calls: [arrived] });
});

test.each([
  [{ env: { AWS_IGNORE_CONFIGURED_ENDPOINT_URLS: 'TRUE' } }],
  [{ flags: { profile: 'prod' }, config: 'ignore_configured_endpoint_urls = true\n' }],
])("the ignore switch in %j leaves AWS's own endpoint", async (setup) => {
  enter(setup);
  const client = clients.for({ name: 'orders' });
  // The request is caught before it is sent.
  client.middlewareStack.add(() => (args) => Promise.reject(new Error(args.request.hostname)), {
    step: 'build',
  });
  await expect(client.send(new ListTablesCommand({}))).rejects.toThrow(/^dynamodb\..*\.amazonaws\.com$/);
});

test.each([
  ['S3', {}, '/flag'],
  ['S3', { AWS_ENDPOINT_URL_S3: '<url>/own' }, '/own'],
  ['S3', { AWS_ENDPOINT_URL_S3: '' }, '/flag'],
  ['S3', { AWS_ENDPOINT_URL_S3: '<url>/own', AWS_IGNORE_CONFIGURED_ENDPOINT_URLS: 'true' }, '/flag'],
  ['CLOUDFORMATION', { AWS_ENDPOINT_URL_CLOUDFORMATION: '<url>/own' }, '/flag'],
])('beside --endpoint-url, %s with %j is at %s', (service, env, path) => {
  enter({ flags: { endpoint: '<url>/flag' }, env });
  expect(clients.configFor(service).endpoint).toBe(recorder.url + path);
});

test('an endpoint that is no URL is refused by the name of its source', async () => {
  enter({ env: { AWS_ENDPOINT_URL: '127.0.0.1:8000' } });
  expect(await callDynamoDb()).toEqual({ refusal: expect.stringMatching(/^AWS_ENDPOINT_URL must be a URL/) });
});

test('a profile that needs an MFA code is refused without a terminal, and works as the refusal advises', async () => {
  const config = `[profile x]\nregion = eu-west-3\nrole_arn = ${role('a')}\nsource_profile = dev\nmfa_serial = 1\n`;
  enter({ config, flags: { profile: 'x' } });
  expect(await callDynamoDb()).toEqual({ refusal: expect.stringMatching(/Export the keys.*AWS_PROFILE/) });
  clients.destroy();
  enter({ config, env: { ...EXPORTED, AWS_PROFILE: 'x' } });
  expect(await callDynamoDb()).toEqual({ calls: ['EXPORTED eu-west-3 /any'] });
});

test('keys that were renewed in the file are picked up when the old ones expire', async () => {
  enter({});
  await callDynamoDb();
  writeFileSync(process.env.AWS_SHARED_CREDENTIALS_FILE, `[default]\n${keys('RENEWED')}`);
  await clients.for({ name: 'orders' }).config.credentials({ forceRefresh: true });
  expect((await callDynamoDb()).calls).toEqual(['DEFAULT us-east-1 /any', 'RENEWED us-east-1 /any']);
});

test("the files of a job that began with --profile are reached with that profile's keys", async () => {
  enter({ env: { ...EXPORTED, AWS_PROFILE: 'dev' } });
  const files = new Files(clients.configFor('S3'));
  expect(files.reachedBy(clients.configFor('S3'))).toBe(files);
  const theirs = files.reachedBy(clients.configFor('S3', { profile: 'dev' }));
  await expect(theirs.stat('s3://bucket/file')).rejects.toThrow();
  await files.destroy();
  expect(recorder.calls.s3).toEqual(['DEV eu-west-1 /any']);
});

describe('the real command', () => {
  const IN_HOME = { AWS_CONFIG_FILE: undefined, AWS_SHARED_CREDENTIALS_FILE: undefined };
  const BESIDE_KEYS = { ...EXPORTED, AWS_PROFILE: 'dev' };
  const run = (args, env) => cli(args, { env: recorder.arrange({ env: { ...IN_HOME, ...env } }).env });

  test.each([
    [{ AWS_DEFAULT_PROFILE: 'dev' }, [], 'DEV eu-west-1 /any'],
    [{ AWS_DEFAULT_REGION: 'ap-south-1' }, [], 'DEFAULT ap-south-1 /any'],
    [BESIDE_KEYS, [], 'EXPORTED eu-west-1 /any'],
    [BESIDE_KEYS, ['--profile', 'prod'], 'PROD us-west-2 /any'],
  ])('clears with %j and %j as %s, with no warning from the SDK', async (env, flags, arrived) => {
    const { status, stderr } = await run(['clear', 'orders', '--yes', ...flags], env);
    expect([status, recorder.calls.dynamodb]).toEqual([0, [arrived]]);
    expect(stderr).not.toMatch(/aws-sdk|credential/i);
  });

  test('signs for CloudFormation and the API by the same rules', async () => {
    const env = { ...BESIDE_KEYS, AWS_ENDPOINT_URL_CLOUDFORMATION: '<url>/own' };
    expect(await run(['jobs', '--stack', 'bulk'], env)).toMatchObject({ status: 0, stderr: '' });
    expect(recorder.calls).toEqual({
      cloudformation: ['EXPORTED eu-west-1 /own'],
      'execute-api': ['EXPORTED eu-west-1 /api'],
    });
  });

  test('signs for S3 by the same rules', async () => {
    await run(['import', 'orders', 's3://bucket/items.jsonl', '--yes'], { AWS_DEFAULT_PROFILE: 'dev' });
    expect(recorder.calls.s3).toEqual(['DEV eu-west-1 /any']);
  });

  test("uses each table's own profile, and needs no other", async () => {
    const flags = ['--source-profile', 'dev', '--target-profile', 'prod'];
    const { status } = await run(['diff', 'orders', 'copy', ...flags], { ...EXPORTED, AWS_PROFILE: 'nope' });
    expect([status, recorder.calls.dynamodb.sort()]).toEqual([
      0,
      ['DEV eu-west-1 /any', 'PROD us-west-2 /any'],
    ]);
  });

  test('serves by the same rules', async () => {
    const { env } = recorder.arrange({ env: { AWS_DEFAULT_PROFILE: 'dev' } });
    const server = startCli(['serve', '--aws', '--port', '0'], { env });
    try {
      await once(server.child.stdout, 'data');
      const { status } = await fetch(`${/http:\/\/[\d.:]+/.exec(server.stdout)[0]}/preview`, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify({ operation: 'count', table: 'orders' }),
      });
      expect([status, recorder.calls.dynamodb]).toEqual([200, ['DEV eu-west-1 /any']]);
    } finally {
      server.child.kill();
      await server.ended;
    }
  });
});
