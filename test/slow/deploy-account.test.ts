// `npm run test:aws` itself, aimed at ministack.
import { CloudFormation } from '@aws-sdk/client-cloudformation';
import { DynamoDB } from '@aws-sdk/client-dynamodb';
import { S3 } from '@aws-sdk/client-s3';
import { launch } from '../support/cli';
import { uniqueName } from '../support/world';
import { eventually, newTable } from './deployed';

const [stacks, tables, s3] = [new CloudFormation({}), new DynamoDB({}), new S3({ forcePathStyle: true })];
const start = (args, env) => launch(process.execPath, ['scripts/test-aws.mjs', ...args], { env });
const prefixIn = (text) => /dynabulk-test-\w{8}/.exec(text)?.[0];

async function namedWith(prefix) {
  const { StackSummaries } = await stacks.listStacks({});
  return [
    ...StackSummaries.filter((stack) => stack.StackStatus !== 'DELETE_COMPLETE').map(
      (stack) => stack.StackName,
    ),
    ...(await tables.listTables({})).TableNames,
    ...(await s3.listBuckets({})).Buckets.map(({ Name }) => Name),
  ].filter((name) => name.startsWith(prefix));
}

test('with no terminal and no --yes, it says what it would do, and refuses', async () => {
  const { status, stdout, stderr } = await start([]).ended;
  expect(stdout).toMatch(/Account 000000000000, region us-east-1.*not AWS.*two stacks.*\$1/s);
  expect([status, stderr]).toEqual([2, expect.stringContaining('--yes')]);
  expect(await namedWith(prefixIn(stdout))).toEqual([]);
});

test.each([
  ['a region that is not bootstrapped', [], { AWS_REGION: 'eu-west-1' }, /cdk bootstrap aws:\S+eu-west-1/],
  ['both a profile and keys', [], { AWS_PROFILE: 'other' }, /Unset one/],
  ['a prefix that is not of one run', ['--remove', 'dynabulk-test'], {}, /takes the prefix/],
  ['another test file', ['test/cli/cli.test.ts'], {}, /Usage/],
])('it refuses %s', async (_, args, env, message) => {
  expect(await start(['--yes', ...args], env).ended).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(message),
  });
});

test.each([
  ['Ctrl-C', 130, (run) => run.child.kill('SIGINT')],
  ['a failure', 1, (_, prefix) => s3.deleteBucket({ Bucket: `${prefix}-files` })],
])('after %s it removes all that it made, and nothing else', async (_, status, disturb) => {
  const bystander = await newTable();
  const run = start(['--yes', '-t', 'an export, an import']);
  const prefix = await eventually(() => prefixIn(run.stdout));
  // The stack's own table and bucket, which appear while it is being deployed.
  await eventually(async () => (await namedWith(`${prefix}-`)).length >= 2);
  await disturb(run, prefix);
  const ended = await run.ended;
  expect(ended.stderr).not.toContain('These are left');
  expect(ended).toMatchObject({ status, stdout: expect.stringContaining('No stack, table or') });
  expect([await namedWith(prefix), await namedWith(bystander)]).toEqual([[], [bystander]]);
});

test('it names what it cannot remove, and the command that it advises does so later', async () => {
  const prefix = uniqueName('dynabulk-test');
  const TableName = await newTable({ name: `${prefix}-kept`, DeletionProtectionEnabled: true });
  const { status, stderr } = await start(['--yes', '--remove', prefix]).ended;
  expect([status, stderr]).toEqual([1, expect.stringMatching(`table ${TableName}: .*protect`)]);

  await tables.updateTable({ TableName, DeletionProtectionEnabled: false });
  const advised = /run: npm run test:aws -- (.*)/.exec(stderr)[1].split(' ');
  expect(await start(['--yes', ...advised]).ended).toMatchObject({ status: 0 });
  expect(await namedWith(prefix)).toEqual([]);
});
