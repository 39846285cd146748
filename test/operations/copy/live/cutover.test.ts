import { readFileSync, writeFileSync } from 'node:fs';
import { cutOver } from '../../../../lib';
import { startServer } from '../../../../lib/api/local-server';
import { item, key, useMigrations } from '../../../support/migrations';
import { numbered } from '../../../support/world';

const { world, clock, prepare, following } = useMigrations();
const wrongStatus = (message) => ({ code: 'WrongStatus', message: expect.stringContaining(message) });
const refused = (reason) => ({
  status: 'running',
  result: { cutover: { status: 'refused', reason: expect.stringContaining(reason) } },
});
const rekeyed = { transform: [{ set: { pk: '{pk}/{n}' } }] };

/** One item of the target is missing, one changed and one extra. */
async function damage({ target }) {
  const [first, second] = (await world.items(target)).filter(({ n }) => n.N < 5);
  await world.streams.delete(target, { pk: first.pk });
  await world.put(target, [{ pk: second.pk }, key('stray')]);
}

describe('a cut-over is not begun', () => {
  test('for a plain copy', async () => {
    const { id } = await world.run((await prepare({ follow: undefined })).request);
    await expect(world.engine.jobs.cutover(id)).rejects.toMatchObject(wrongStatus('not a live migration'));
  });

  test('during the scan, while stopped, or twice', async () => {
    const live = await prepare();
    let early;
    live.inPhase('copy', async () => (early = await live.ask().catch((error) => error)));
    await live.start();
    await live.follows();
    expect(early).toMatchObject(wrongStatus('still in the phase "copy"'));
    await live.cancel();
    await expect(live.ask()).rejects.toMatchObject(wrongStatus('Resume it first'));
    await live.resume();
    await live.cutOver();
    await expect(live.ask()).rejects.toMatchObject(wrongStatus('was cut over'));
  });

  test('quickly, if keys change', async () => {
    await expect((await following(rekeyed)).ask({ quick: true })).rejects.toMatchObject(
      wrongStatus('new keys'),
    );
  });

  test('quickly, after a full one was stopped before its repairs', async () => {
    const live = await following();
    await damage(live);
    live.inPhase('compare', () => live.engine.jobs.cancel(live.id));
    await live.ask();
    await live.ended();
    await live.resume();
    await live.follows();
    await expect(live.ask({ quick: true })).rejects.toMatchObject(wrongStatus('did not succeed'));
    expect((await live.cutOver()).status).toBe('succeeded');
    await world.expectItems(live.target, numbered(5));
  });

  test('quickly, before the tables were compared', async () => {
    const live = await prepare();
    let early;
    const ask = async () => (early = await live.ask({ quick: true }).catch((error) => error));
    live.inPhase('follow', ask, ({ action }) => action === 'Scan');
    await live.start();
    await live.follows();
    expect(early).toMatchObject(wrongStatus('not yet compared'));
  });
});

test('the comparison while following mends the target, so a quick cut-over scans nothing', async () => {
  const live = await prepare();
  live.inPhase('catch up', () => damage(live));
  await live.start();
  await live.follows();
  world.proxy.calls.length = 0;
  expect((await live.cutOver({ quick: true })).status).toBe('succeeded');
  expect(world.proxy.callsOf('Scan')).toEqual([]);
  await world.expectItems(live.target, numbered(5));
});

test.each([
  ['plain', {}],
  ['filtered', { where: 'n < 4' }],
  ['re-keyed', rekeyed],
])('it repairs a %s copy, and reports what the target held', async (_, options) => {
  const live = await following(options);
  const right = await world.items(live.target);
  await damage(live);
  const { cutover } = (await live.cutOver()).result;
  expect(cutover).toMatchObject({ status: 'succeeded', repaired: { missing: 1, changed: 1, extra: 1 } });
  expect(readFileSync(cutover.reports[0], 'utf8')).toContain('item#stray');
  await world.expectItems(live.target, right);
});

test('it leaves extra items in a target that had items of its own', async () => {
  const live = await following({ into: { items: [item(99)] } });
  await damage(live);
  expect((await live.cutOver()).result.cutover.repaired).toEqual({ missing: 1, changed: 1, extra: 0 });
  await world.expectItems(live.target, [...numbered(5), item(99), key('stray')]);
});

const PHASES = ['drain', 'sum source', 'sum target', 'compare', 'find extra', 'repair', 'confirm'];

test.each(PHASES)('a write in "%s" refuses it, and the next one succeeds', async (phase) => {
  const live = await following();
  await damage(live);
  live.inPhase(phase, () => ((clock.ahead += 1000), live.put(item(1, 100))));
  expect(await live.cutOver()).toMatchObject(refused('was written to'));
  expect((await live.cutOver()).status).toBe('succeeded');
  await world.expectItems(live.target, numbered(5).with(1, item(1, 100)));
});

test('a write whose record comes late refuses it', async () => {
  const live = await following({ times: { settle: 400 } });
  world.streams.options.delayMs = 300;
  live.inPhase('sum target', () => live.put(item(1, 100)));
  expect(await live.cutOver()).toMatchObject(refused('was written to'));
});

test.each(PHASES)('a TTL delete in "%s" is applied, and refuses nothing', async (phase) => {
  const live = await following();
  await damage(live);
  live.inPhase(
    phase,
    () => ((clock.ahead += 1000), Promise.all([0, 1, 2, 3].map((n) => live.delete(n, { byTtl: true })))),
  );
  expect((await live.cutOver()).status).toBe('succeeded');
  await world.expectItems(live.target, [item(4)]);
});

test.each(PHASES)('a cancel in "%s" gives it up, and a resumed job follows again', async (phase) => {
  const live = await following();
  await damage(live);
  live.inPhase(phase, () => live.engine.jobs.cancel(live.id));
  await live.ask();
  expect(await live.ended()).toMatchObject({ ...refused('was stopped'), status: 'cancelled' });
  await live.put(item(7));
  await live.resume();
  await live.follows();
  expect((await live.cutOver()).status).toBe('succeeded');
  await world.expectItems(live.target, [...numbered(5), item(7)]);
});

test.each([
  ['an empty target', undefined],
  ['a target with items', { items: [key('own')] }],
])('two items with one key refuse it, in %s, until one is gone', async (_, into) => {
  const live = await following({ into, transform: [{ set: { from: '{pk}', pk: 'item#{n}' } }] });
  await live.put(item(7, 1));
  expect(await live.cutOver()).toMatchObject(refused('several items get one key'));
  await live.delete(7);
  expect((await live.cutOver()).status).toBe('succeeded');
  expect(await world.items(live.target)).toContainEqual(item(1, 1, { from: { S: 'item#1' } }));
});

test('it is asked for over HTTP', async () => {
  const live = await following();
  const server = await startServer(live.engine.jobs, 0, 'tester');
  const post = async (id, body) => {
    const headers = { 'content-type': 'application/json' };
    return (await fetch(`${server.url}/jobs/${id}/cutover`, { method: 'POST', headers, body })).status;
  };
  const statuses = [
    await post(live.id, '{"fast":true}'),
    await post('0'.repeat(16), '\uFEFF{}'),
    await post(live.id),
  ];
  const { status } = await live.ended();
  statuses.push(await post(live.id));
  await server.close();
  expect([status, ...statuses]).toEqual(['succeeded', 400, 404, 202, 409]);
});

test("the library's cutOver rejects if it is refused, and else gives the job", async () => {
  const live = await following({ onDisk: true });
  live.inPhase('sum target', () => live.put(item(7)));
  await expect(cutOver(live.id)).rejects.toMatchObject({ code: 'VerificationFailed' });
  await live.follows();
  expect((await cutOver(live.id)).result.cutover).toMatchObject({ status: 'succeeded', compared: 6 });
});

test('a job that has lost records says so, and does not advise a resume', async () => {
  const live = await following();
  await live.cancel();
  clock.ahead = 24 * 3_600_000;
  await live.resume();
  await live.ended();
  await expect(live.ask()).rejects.toMatchObject({
    code: 'WrongStatus',
    message: expect.stringMatching(/RecordsLost: .*start a new job.$/),
  });
});

test('a quick one warns that rejected items are not in the target', async () => {
  const live = await following({ transform: [{ set: { label: '{n}' } }], maxRejected: 1 });
  await live.put(key(1));
  const { status, warnings } = await live.cutOver({ quick: true });
  expect({ status, warnings }).toEqual({
    status: 'succeeded',
    warnings: expect.arrayContaining([expect.stringMatching(/may lack them/)]),
  });
});

test.each([
  [undefined, /will repair/],
  [{ items: [item(99)] }, /will not notice/],
])('a module that was edited in mid-migration brings a warning', async (into, warning) => {
  const prefixing = (prefix) =>
    `module.exports = (item) => ({ ...item, pk: { S: '${prefix}' + item.pk.S } });`;
  const module = world.file('keys.cjs', prefixing('a'));
  const live = await following({ into, transform: [{ module }] });
  expect((await live.cancel()).warnings ?? []).not.toContainEqual(expect.stringMatching(/has changed/));
  writeFileSync(module, prefixing('b'));
  await live.resume();
  await live.follows();
  expect((await live.cutOver()).warnings).toContainEqual(expect.stringMatching(warning));
});
