import { parseRequest } from '../../../../lib/job/parse-request';
import { item, useMigrations } from '../../../support/migrations';
import { awsError } from '../../../support/proxy';

const { world, prepare, following } = useMigrations();
const rekeyed = { transform: [{ set: { pk: '{pk}/{n}' } }] };
const own = { stream: null, enableStream: true };

test.each([
  [{ stream: null }, /has no stream.*"enableStream"/],
  [{ stream: 'KEYS_ONLY', ...rekeyed }, /KEYS_ONLY.*Set StreamViewType to NEW_AND_OLD_IMAGES/],
  [{ stream: 'NEW_IMAGE', enableStream: true, ...rekeyed }, /NEW_IMAGE.*target's keys may depend/],
  [{ stream: 'KEYS_ONLY', where: 'n > 1', into: { items: [item(9)] } }, /has a filter/],
])('%j is refused', async (options, message) => {
  await world.expectRefusal((await prepare(options)).request, 'NoStream', message);
});

test.each([
  [{ follow: false, enableStream: true }, 'needs "follow"'],
  [{ ifExists: 'skip' }, 'Leave "ifExists" out'],
  [{ ifExists: 'merge' }, 'Leave "ifExists" out'],
  [{ consistentRead: false }, 'a stale read'],
  [{ index: 'by-n' }, 'index'],
  [{ sample: 0.5 }, 'does not go with "sample"'],
  [{ undoable: true }, 'undoable'],
  [{ keys: 'keys.csv' }, 'keys'],
])('%j does not go with following', (options, message) => {
  const request = { operation: 'copy', table: 'one', target: 'two', follow: true, ...options };
  expect(() => parseRequest(request)).toThrow(message);
});

test('too many shards are refused', async () => {
  world.streams.options.shards = 501;
  await world.expectRefusal((await prepare()).request, 'InvalidRequest', /501 open shards/);
});

test('a dry run turns no stream on, and ends', async () => {
  await world.run((await prepare({ ...own, dryRun: true })).request);
  expect(world.writes()).toEqual([]);
});

test.each([
  ['KEYS_ONLY', {}],
  ['OLD_IMAGE', rekeyed],
])('its own stream is %s, records before the scan begins, and is off at the end', async (view, more) => {
  world.streams.options.slowListings = 2;
  const live = await prepare({ ...own, ...more });
  const statuses = new Set();
  world.proxy.intercept = ({ action, input }) => {
    if (action === 'Scan' && input.TableName === live.table && live.id) statuses.add(live.stream()?.status);
  };
  await live.start();
  await live.follows();
  expect([live.stream().view, ...statuses]).toEqual([view, 'ENABLED']);
  expect((await live.cutOver()).status).toBe('succeeded');
  expect(world.streams.isOn(live.table)).toBe(false);
});

test('lost replies to turning it on and off do no harm', async () => {
  const live = await prepare(own);
  world.proxy.intercept = async ({ action }, forward) =>
    action === 'UpdateTable' ? forward().then((reply) => (reply.status ? reply : 'reset')) : undefined;
  await live.start();
  await live.follows();
  const job = await live.cutOver();
  expect([job.status, world.streams.isOn(live.table)]).toEqual(['succeeded', false]);
  expect(job.warnings.join()).not.toContain('still on');
});

test('a stream that its owner turned on, after the job could not, stays on', async () => {
  const live = await prepare(own);
  world.proxy.intercept = ({ action }) =>
    action === 'UpdateTable' ? awsError('AccessDeniedException') : undefined;
  await live.start();
  expect((await live.ended()).status).toBe('failed');
  world.proxy.intercept = undefined;
  await world.streams.enable(live.table);
  await live.resume();
  await live.follows();
  expect([(await live.cutOver()).status, world.streams.isOn(live.table)]).toEqual(['succeeded', true]);
});

test('a stream that cannot be turned off is a warning', async () => {
  const live = await following(own);
  world.proxy.intercept = ({ action }) =>
    action === 'UpdateTable' ? awsError('AccessDeniedException') : undefined;
  const job = await live.cutOver();
  expect([job.status, job.warnings.at(-1)]).toEqual(['succeeded', expect.stringContaining('is still on')]);
});

test('a job that is cancelled just as it turns its stream off cannot follow again', async () => {
  const live = await following(own);
  world.proxy.intercept = async ({ action }) => {
    if (action === 'UpdateTable') await live.engine.jobs.cancel(live.id);
  };
  await live.ask();
  expect((await live.ended()).status).toBe('cancelled');
  await live.resume();
  expect((await live.ended()).error.code).toBe('RecordsLost');
});

test('it warns if CloudFormation owns the table', async () => {
  const Tags = [{ Key: 'aws:cloudformation:stack-name', Value: 'shop' }];
  world.proxy.intercept = ({ action }) => (action === 'ListTagsOfResource' ? { json: { Tags } } : undefined);
  expect((await (await following(own)).get()).warnings.join()).toContain('stack "shop" owns');
  expect(((await (await following()).get()).warnings ?? []).join()).not.toContain('owns');
});
