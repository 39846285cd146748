import { DeleteItemCommand } from '@aws-sdk/client-dynamodb';
import { BulkJob } from '../../lib/cdk';
import { deploy } from '../support/deployment';
import { awsError } from '../support/proxy';
import { numbered, uniqueName, until, useWorld } from '../support/world';

const world = useWorld();
let stack;

beforeAll(async () => {
  stack = await deploy(
    world.upstreams,
    { tables: ['table-*'] },
    (service, scope) =>
      new BulkJob(scope, 'Job', { service, request: { operation: 'clear', table: 'table-1' } }),
  );
});
afterAll(() => stack.close());
afterEach(() => expect(stack.denied).toEqual([]));

/** What the provider framework does with one event from CloudFormation. */
async function send(RequestType, request, Version = undefined) {
  const event = {
    RequestType,
    StackId: 'stack',
    LogicalResourceId: 'Job',
    PhysicalResourceId: 'dynabulk-job',
    ResourceProperties: { Request: JSON.stringify(request), Version },
  };
  const reply = await stack.invoke('startBulkJob', event);
  await until(async () => (await stack.invoke('checkBulkJob', { ...event, ...reply })).IsComplete);
  expect(reply.PhysicalResourceId).toBe('dynabulk-job');
  return reply.Data?.JobId;
}
const bump = (table, by) => ({ operation: 'update', table, update: `ADD n ${by}`, marker: 'by' });
const total = async (table) => (await world.items(table))[0].n.N;

test('each distinct request runs once: not on a repeat, a rollback or a delete, even after its job has expired', async () => {
  const table = await world.table({ items: numbered(1) });
  const first = await send('Create', bump(table, 1));
  expect(await send('Create', Object.fromEntries(Object.entries(bump(table, 1)).reverse()))).toBe(first);
  await send('Update', bump(table, 10));
  expect(await total(table)).toBe('11');

  await world.client.send(
    new DeleteItemCommand({ TableName: stack.jobTable, Key: { pk: { S: first }, sk: { S: 'job' } } }),
  );
  await send('Update', bump(table, 1));
  await send('Delete', bump(table, 100));
  expect(await total(table)).toBe('11');

  await send('Update', bump(table, 1), 'again');
  expect(await total(table)).toBe('12');
});

test('a failed job fails each deployment until it is resumed', async () => {
  const request = bump(await world.table({ items: numbered(1) }), 1);
  stack.intercept = ({ input }) =>
    input?.UpdateExpression && input.TableName === request.table
      ? awsError('AccessDeniedException')
      : undefined;
  await expect(send('Create', request)).rejects.toThrow(/AccessDenied.*Resume it/);
  stack.intercept = undefined;
  await expect(send('Create', request)).rejects.toThrow(/AccessDenied/);
  expect(await total(request.table)).toBe('0');

  const [{ id }] = (await stack.http('GET', '/jobs?status=failed')).body.jobs;
  await stack.http('POST', `/jobs/${id}/resume`);
  expect([await send('Create', request), await total(request.table)]).toEqual([id, '1']);
});

test('a refused request fails the deployment, and is tried again by the next', async () => {
  const table = uniqueName();
  await expect(send('Create', bump(table, 1))).rejects.toThrow(/does not exist/);
  await world.table({ name: table, items: numbered(1) });
  await send('Create', bump(table, 1));
  expect(await total(table)).toBe('1');
});
