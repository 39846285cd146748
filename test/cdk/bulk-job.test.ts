import { DeleteItemCommand } from '@aws-sdk/client-dynamodb';
import { BulkJob } from '../../lib/cdk';
import { deploy } from '../support/deployment';
import { awsError } from '../support/proxy';
import { numbered, uniqueName, until, useWorld } from '../support/world';

const world = useWorld({ s3: true });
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

const eventOf = (RequestType, request, Version = undefined) => ({
  RequestType,
  StackId: 'stack',
  LogicalResourceId: 'Job',
  PhysicalResourceId: 'dynabulk-job',
  ResourceProperties: { Request: JSON.stringify(request), Version },
});

/** What the provider framework does with one event from CloudFormation. */
async function send(RequestType, request, Version = undefined) {
  const event = eventOf(RequestType, request, Version);
  const reply = await stack.invoke('startBulkJob', event);
  await until(async () => (await stack.invoke('checkBulkJob', { ...event, ...reply })).IsComplete);
  expect(reply.PhysicalResourceId).toBe('dynabulk-job');
  return reply.Data?.JobId;
}
const bump = (table, by) => ({ operation: 'update', table, update: `ADD n ${by}`, marker: 'by' });
const total = async (table) => (await world.items(table))[0].n.N;

test('a request that turns out to follow is refused at deployment', async () => {
  const request = { operation: 'copy', table: 'table-1', target: 'table-2', follow: true };
  await expect(send('Create', request)).rejects.toThrow(/cannot have "follow"/);
});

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

test('a job that outlasts the deployment is given up by the clock, and the next deployment waits for it', async () => {
  const request = bump(await world.table({ items: numbered(1) }), 1);
  let release;
  const held = new Promise((resolve) => (release = resolve));
  stack.aroundInvoke = (handler, _, call) => (handler === 'work' ? held.then(call) : call());
  const event = eventOf('Update', request);
  const before = Date.now();
  const reply = await stack.invoke('startBulkJob', event);
  expect(reply.GiveUpAt - 58 * 60_000).toBeGreaterThanOrEqual(before);
  expect(reply.GiveUpAt - 58 * 60_000).toBeLessThanOrEqual(Date.now());
  expect(await stack.invoke('checkBulkJob', { ...event, ...reply })).toEqual({ IsComplete: false });
  await expect(stack.invoke('checkBulkJob', { ...event, ...reply, GiveUpAt: before })).rejects.toThrow(
    /still running after 58 minutes.*deploy again to wait for it\.$/,
  );

  release();
  stack.aroundInvoke = undefined;
  expect([await send('Update', request), await total(request.table)]).toEqual([reply.Data.JobId, '1']);
});

test('a failed first job says what the rollback does, and its items come back without the service', async () => {
  const table = await world.table({ items: numbered(30) });
  const items = await world.items(table);
  stack.intercept = async ({ action, input }, forward) => {
    if (action !== 'BatchWriteItem' || !input.RequestItems[table]) return undefined;
    await forward();
    return awsError('AccessDeniedException');
  };
  const { message } = await send('Create', { operation: 'clear', table, undoable: true }).catch(
    (error) => error,
  );
  stack.intercept = undefined;
  expect(message).toMatch(/rollback removes the service.*--no-rollback/);
  expect((await world.items(table)).length).toBeLessThan(30);

  const [, name, file] = /dynabulk import (\S+) '(\S+)' --if-exists skip$/.exec(message);
  await world.run({ operation: 'import', table: name, file, ifExists: 'skip' });
  expect(await world.items(table)).toEqual(items);
});
