import { item, useMigrations } from '../../../support/migrations';

const { world, clock, following } = useMigrations();
const HOUR = 3_600_000;

async function writeSome(live, value) {
  for (let n = 0; n < 8; n++) await live.put(item(n, value));
}

test('splits and rollovers are followed through paged, late and throttled listings', async () => {
  Object.assign(world.streams.options, { shards: 2, shardsPerPage: 2, lateListings: 2, throttling: 0.03 });
  const live = await following();
  for (let step = 0; step < 6; step++) {
    await live.put(item(`only-${step}`, step));
    await writeSome(live, step);
    live.stream().split(undefined, 1 + (step % 2));
  }
  await live.reaches(async () => ((clock.ahead += 2000), (await world.items(live.target)).length === 14));
  await live.reaches(async () => ((clock.ahead += 2000), live.stream().shards.every((s) => s.hiddenFor < 0)));
  await live.holds();
});

test('a shard whose child is listed before it is read all the same', async () => {
  const live = await following();
  await live.cancel();
  const middle = live.stream().rollOver();
  await writeSome(live, 50);
  live.stream().rollOver();
  middle.hiddenFor = 1;
  await live.resume();
  await live.holds();
});

test('a cut-over waits for a late child, and does not hammer the other shard meanwhile', async () => {
  world.streams.options.shards = 2;
  const live = await following();
  const child = Object.assign(live.stream().rollOver(), { hiddenFor: Infinity });
  await writeSome(live, 50);
  let naps = 0;
  const { sleep } = clock;
  clock.sleep = (milliseconds, signal) => ((naps += milliseconds === 10), sleep(milliseconds, signal));
  clock.ahead = 5000;
  world.proxy.calls.length = 0;
  await live.reaches(() => world.proxy.callsOf('GetRecords').length > 40);
  expect(naps).toBeGreaterThan(10);

  await live.ask();
  naps = 0;
  expect((await live.reaches(() => naps > 3)).phase).toMatch(/drain|follow/);
  child.hiddenFor = 0;
  expect((await live.ended()).result.cutover).not.toHaveProperty('repaired');
  await live.holds();
});

test('an expired iterator is replaced, and nothing is applied twice', async () => {
  const live = await following();
  await live.put(item(7)).then(() => live.holds());
  live.stream().expireIterators();
  await live.put(item(8)).then(() => live.holds());
  expect((await live.cutOver()).counts.written).toBe(7);
});

test('a quick cut-over finds a change behind many empty pages', async () => {
  Object.assign(world.streams.options, { gapChance: 0 });
  const live = await following();
  live.inPhase('drain', async () => {
    live.stream().gap(live.stream().open[0], 15);
    clock.ahead -= 5000;
    await live.put(item(7));
    clock.ahead += 5000;
  });
  expect((await live.cutOver({ quick: true })).status).toBe('succeeded');
  await live.holds();
});

test('a shard that has been idle for longer than records last has lost nothing', async () => {
  const live = await following({ times: { lease: 1e10 } });
  await live.put(item(7)).then(() => live.holds());
  await live.reaches((job) => job.counts.written === 6);
  for (let step = 0; step < 3; step++) {
    clock.ahead += 13 * HOUR;
    await live.reaches((job) => job.lagSeconds < 60);
  }
  await live.put(item(8)).then(() => live.holds());
});

describe('records that may be lost fail the job', () => {
  const replace = ({ table }) => world.streams.disable(table).then(() => world.streams.enable(table));

  test.each([
    ['trimmed', (live) => live.stream().trim(), /are gone/],
    ['in a shard that is gone', (live) => [live.stream().rollOver(), live.stream().trim()], /are gone/],
    ['in a stream that is off', ({ table }) => world.streams.disable(table), /turned off/],
    ['in a stream that is replaced', replace, /turned off/],
    ['unread for 23 hours', () => (clock.ahead = 23.1 * HOUR), /unread since/],
  ])('%s, while it was stopped', async (_, mishap, message) => {
    const live = await following();
    await live.put(item(7));
    await live.reaches((job) => job.counts.written === 6);
    await live.cancel();
    await live.put(item(8));
    await mishap(live);
    await live.resume();
    expect((await live.ended()).error).toEqual({
      code: 'RecordsLost',
      remedy: 'new-job',
      message: expect.stringMatching(message),
    });
  });

  test('while it follows', async () => {
    const live = await following();
    await replace(live);
    expect((await live.ended()).error.code).toBe('RecordsLost');
  });

  test('during a cut-over', async () => {
    const live = await following();
    live.inPhase('sum target', () => replace(live));
    await live.ask();
    expect(await live.ended()).toMatchObject({
      error: { code: 'RecordsLost' },
      result: { cutover: { status: 'refused' } },
    });
  });
});
