import { join } from 'node:path';
import { CloudFormationClient, ListStackResourcesCommand } from '@aws-sdk/client-cloudformation';
import { launch, succeed } from '../support/cli';
import { numbered, scanAll } from '../support/world';
import { client, commandsFor, deploy, eventually, expectItems, newTable, prefix } from './deployed';

const KEPT = /::(DynamoDB::Table|S3::Bucket|StepFunctions::StateMachine|ApiGatewayV2::Api)$/;
const RELEASES = ['4bcf2cc', '4aba1c1'];

async function keptResources(StackName) {
  const { StackResourceSummaries } = await new CloudFormationClient({}).send(
    new ListStackResourcesCommand({ StackName }),
  );
  return StackResourceSummaries.filter(({ ResourceType }) => KEPT.test(ResourceType))
    .map(({ LogicalResourceId, PhysicalResourceId }) => [LogicalResourceId, PhysicalResourceId])
    .sort();
}

const idsOf = ({ jobs }) => jobs.map((job) => job.id);

test.each(RELEASES)('a stack of release %s is upgraded in place, and keeps its jobs', async (commit) => {
  const stack = `${prefix}-${commit}`;
  const context = { stackName: stack, tables: `${prefix}-table-*` };
  const { call, run } = commandsFor(stack);
  const release = (await succeed(process.execPath, ['scripts/build-release.mjs', commit])).trim();
  const released = (file) => join(release, 'dist/bin', file);
  /** The release's own command line. */
  const old = async (...args) =>
    JSON.parse(
      await succeed(process.execPath, [
        released('dynabulk.js'),
        ...args,
        '--stack',
        stack,
        '--yes',
        '--json',
      ]),
    );

  const items = numbered(300);
  const [cleared, source, target] = [await newTable({ items }), await newTable({ items }), await newTable()];
  const outputs = await deploy(released('app.js'), context);
  const resources = await keptResources(stack);
  expect(resources).toHaveLength(4);

  const clear = await old('clear', cleared, '--undoable', '--segments=2');
  await expectItems(cleared, []);
  const { id } = await old('copy', source, target, '--segments=2', '--max-write-units=2', '--no-wait');
  await eventually(async () => (await scanAll(client, target)).length > 0);
  await call('cancel', id);
  const copy = await eventually(() => old('status', id).then((job) => job.status !== 'running' && job));
  expect(copy.status).toBe('cancelled');
  expect((await scanAll(client, target)).length).toBeLessThan(items.length);

  const { ApiUrl, StateMachineArn, BucketName } = outputs;
  expect(await deploy('dist/bin/app.js', context)).toMatchObject({ ApiUrl, StateMachineArn, BucketName });
  expect(await keptResources(stack)).toEqual(resources);
  expect(idsOf(await old('jobs'))).toEqual([copy.id, clear.id]);
  for (const job of [clear, copy]) expect((await call('status', job.id)).json).toMatchObject(job);
  const historyOf = async (table) => idsOf((await call('jobs', '--table', table)).json);
  expect(await Promise.all([cleared, source, target].map(historyOf))).toEqual([
    [clear.id],
    [copy.id],
    [copy.id],
  ]);

  expect((await run('resume', id, '--max-write-units=2000')).counts.written).toBe(items.length);
  await expectItems(target, items);
  const undo = await run('undo', clear.id);
  await expectItems(cleared, items);
  expect(await historyOf(cleared)).toEqual([undo.id, clear.id]);
});

test('a release that the clone lacks is an error that says how to get it', async () => {
  expect(await launch(process.execPath, ['scripts/build-release.mjs', '0'.repeat(40)]).ended).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringContaining('git fetch --unshallow'),
  });
});
