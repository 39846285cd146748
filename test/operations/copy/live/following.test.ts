import { readFileSync } from 'node:fs';
import { keySteps } from '../../../../lib/transform/step-attributes';
import { item, key, touches, useMigrations } from '../../../support/migrations';
import { numbered } from '../../../support/world';

const { world, clock, prepare, following } = useMigrations();
const exact = {
  status: 'succeeded',
  result: { cutover: expect.not.objectContaining({ repaired: expect.anything() }) },
};

test.each(['KEYS_ONLY', 'NEW_IMAGE', 'OLD_IMAGE', 'NEW_AND_OLD_IMAGES'])(
  'inserts, changes and deletes arrive through a %s stream',
  async (stream) => {
    const live = await following({ stream, items: numbered(3) });
    const added = item(7, 7, { bytes: { B: Buffer.from([0, 255]) } });
    await Promise.all([live.put(added), live.put(item(1, 10)), live.delete(2)]);
    expect((await live.holds([item(0), item(1, 10), added])).lagSeconds).toBeLessThan(120);
    expect(await live.cutOver()).toMatchObject({ ...exact, counts: { scanned: 3, written: 5, deleted: 1 } });
    expect(world.streams.isOn(live.table)).toBe(true);
  },
);

test('the history from before the job is not replayed', async () => {
  const live = await prepare({ items: [] });
  world.streams.options.gapChance = 0.5;
  for (let n = 0; n < 30; n++) await live.put(item(n % 10, n));
  await live.delete(0);
  await live.start();
  await live.follows();
  const job = await live.cutOver();
  expect(job).toMatchObject({ ...exact, counts: { scanned: 9, matched: 9, written: 9, deleted: 0 } });
  expect(job.result.cutover.compared).toBe(9);
});

test.each(['KEYS_ONLY', 'OLD_IMAGE'])('items enter and leave the filter, with %s', async (stream) => {
  const live = await following({ stream, where: 'n < 2' });
  await Promise.all([live.put(item(0, 9)), live.put(item(4, 1)), live.delete(3)]);
  await live.holds([item(1), item(4, 1)]);
  expect(await live.cutOver()).toMatchObject({ ...exact, counts: { written: 3, deleted: 1 } });
});

test('an item whose key changes twice leaves neither old key behind', async () => {
  const live = await following({ items: numbered(2), transform: [{ set: { pk: '{pk}/{n}' } }] });
  await live.cancel();
  for (const value of [5, 6]) await live.put(item(0, value));
  await live.delete(1);
  await live.resume();
  await live.holds([item('0/6', 6)]);
  expect(await live.cutOver()).toMatchObject(exact);
});

test('keys that are made of keys need no old images', async () => {
  const live = await following({
    stream: 'KEYS_ONLY',
    items: numbered(2),
    into: { keys: { id: 'S' } },
    transform: [{ set: { pk: '{pk}!', label: 'n={n}' } }, { rename: { pk: 'id' } }],
  });
  await live.delete(0);
  await live.holds([{ id: { S: 'item#1!' }, n: { N: '1' }, label: { S: 'n=1' } }]);
  expect(await live.cutOver()).toMatchObject(exact);
});

test.each([
  [[], true],
  [[{ set: { x: '{n}' } }, { remove: ['y'] }], true],
  [[{ set: { x: '{pk}' } }, { set: { pk: 'A#{x}' } }], true],
  [[{ set: { x: '{n}' } }, { set: { pk: 'A#{x}' } }], false],
  [[{ rename: { n: 'pk' } }], false],
  [[{ update: 'SET pk = other' }], false],
  [[{ module: 'any.js' }], false],
])('whether %j makes keys of keys alone: %s', (steps, expected) => {
  const table = { keys: [{ name: 'pk', type: 'S' }] };
  expect(keySteps(steps, table, table) !== undefined).toBe(expected);
});

test('one item becomes several, then fewer, then none', async () => {
  const code = `module.exports = (item) => Array.from({ length: Number(item.n.N) }, (_, i) => ({ pk: { S: item.pk.S + '.' + i } }))`;
  const live = await following({ items: numbered(4), transform: [{ module: world.file('many.js', code) }] });
  await Promise.all([live.put(item(3, 1)), live.put(item(0, 2)), live.put(item(1, 0)), live.delete(2)]);
  await live.holds(['0.0', '0.1', '3.0'].map(key));
  expect(await live.cutOver()).toMatchObject(exact);
});

test('a long scan pauses for the stream, and goes on with exact counts', async () => {
  const live = await prepare({ items: numbered(40), segments: 2, times: { scanTurn: 0 } });
  const [phases, changed] = [[], new Set()];
  world.proxy.intercept = async (call, forward) => {
    const phase = live.id && (await live.get()).phase;
    if (phase !== phases.at(-1)) phases.push(phase);
    if (call.action !== 'Scan' || phase !== 'copy') return undefined;
    const reply = await forward({ ...call.input, Limit: 10 });
    // The page on its way is stale.
    if (phases.filter((one) => one === 'copy').length === 1) {
      changed.add(reply.json.Items[0].pk.S);
      await live.put({ ...reply.json.Items[0], changed: { BOOL: true } });
    }
    return reply;
  };
  await live.start();
  await live.follows();
  expect(phases.join()).toContain('copy,catch up,copy,catch up,copy');
  expect(await live.cutOver()).toMatchObject({
    ...exact,
    counts: { scanned: 40, matched: 40, written: 40 + changed.size },
  });
});

describe('a change that cannot be transformed', () => {
  const transform = [{ set: { label: '{n}' } }];

  test('is set aside, and its older version leaves the target', async () => {
    const live = await following({ items: numbered(2), transform, maxRejected: 1 });
    await live.put(key(0));
    const { result } = await live.reaches((job) => job.result.rejectsFile);
    expect(readFileSync(result.rejectsFile, 'utf8')).toContain('item#0');
    await live.holds([item(1, 1, { label: { S: '1' } })]);
    expect(await live.cutOver()).toMatchObject({
      status: 'succeeded',
      counts: { rejected: 1 },
      result: { cutover: { leftOut: 1 } },
    });
  });

  test('stops the job past its limit, until the item is put right', async () => {
    const live = await following({ items: numbered(1), transform });
    await live.put(key(0));
    expect(await live.ended()).toMatchObject({
      status: 'failed',
      error: { message: expect.stringContaining('item#0') },
    });
    await live.put(item(0, 5));
    await live.resume();
    await live.holds([item(0, 5, { label: { S: '5' } })]);
  });

  test('counts against one limit for the whole job', async () => {
    const live = await following({ items: [key(0)], transform, maxRejected: 1 });
    await live.put(key(1));
    expect((await live.ended()).status).toBe('failed');
  });
});

test('the cost cap stops a follower, and a higher one lets it go on', async () => {
  const live = await following({ maxCostUsd: 0.0002 });
  for (let n = 0; n < 8; n++) await live.put(item(n, n, { text: { S: 'x'.repeat(90_000) } }));
  expect((await live.ended()).error.code).toBe('CostCapReached');
  await live.resume({ maxCostUsd: 1 });
  await live.holds();
});

test('changes keep to the write budget', async () => {
  const live = await following({ items: [], maxWriteUnits: 5, times: { lease: 1e9 } });
  await live.cancel();
  for (let n = 0; n < 60; n++) await live.put(item(n));
  skipSleeps((milliseconds) => milliseconds > 20 && milliseconds < 9000);
  const startedAt = clock.now();
  await live.resume();
  await live.holds();
  expect(clock.now() - startedAt).toBeGreaterThan(6000);
});

test('an idle follower backs off, and speeds up after a change', async () => {
  const live = await following({ times: { poll: 250, idlePoll: 10_000, lease: 1e9 } });
  const looks = [];
  world.proxy.intercept = async ({ action }) => {
    if (action === 'GetRecords' && looks.push(clock.ahead) === 150) await live.put(item(9));
  };
  skipSleeps((milliseconds) => milliseconds === 250);
  await live.reaches(() => looks.length > 165);
  expect((looks[149] - looks[139]) / 10).toBeGreaterThan(9000);
  expect((looks[149] - looks[139]) / 10).toBeLessThan(11_000);
  expect((looks[164] - looks[154]) / 10).toBeLessThan(1000);
});

test('following goes on over many rounds', async () => {
  const live = await following({ times: { round: 3_600_000, lease: 1e9 } });
  const passNumber = async () => (await live.engine.runtime.store.getJob(live.id)).passNumber;
  const first = await passNumber();
  for (const n of [0, 1]) {
    clock.ahead += 3_600_001;
    await live.delete(n);
    await live.reaches(async () => (await passNumber()) === first + n + 1);
  }
  expect(await live.cutOver()).toMatchObject({ ...exact, counts: { written: 5, deleted: 2 } });
});

describe('so that no late write lands on a newer one', () => {
  test("a lost worker's successor waits", async () => {
    const live = await following({ times: { lease: 60_000 } });
    await live.cancel();
    const { store } = live.engine.runtime;
    const { passNumber } = await store.getJob(live.id);
    const found = await store.getSegment({ jobId: live.id, passNumber, index: 0 });
    const lostAt = clock.now();
    await store.saveSegment({ ...found, revision: found.revision + 1, active: true, updatedAt: lostAt });
    await live.put(item(9));
    let writtenAt;
    world.proxy.intercept = (call) => {
      if (call.action === 'BatchWriteItem' && touches(call, live.target)) writtenAt ??= clock.now();
    };
    skipSleeps((milliseconds) => milliseconds > 60_000);
    await live.resume();
    await live.holds();
    expect(writtenAt - lostAt).toBeGreaterThan(89_000);
  });

  test('a worker that cannot save stops when its lease is over', async () => {
    const live = await following({ times: { lease: 60_000 } });
    const { store } = live.engine.runtime;
    const save = store.saveSegment.bind(store);
    let release, isStuck;
    const stuck = new Promise((resolve) => (release = resolve));
    store.saveSegment = (record) => ((isStuck = true), stuck.then(() => save(record)));
    await live.reaches(() => isStuck);
    let [naps, hasStopped] = [0, false];
    const { sleep } = clock;
    clock.sleep = (milliseconds, signal) => {
      if (naps++ === 0) signal.addEventListener('abort', () => (hasStopped = true));
      return sleep(milliseconds, signal);
    };
    await live.reaches(() => naps > 3);
    expect(hasStopped).toBe(false);
    clock.ahead = 61_000;
    await live.reaches(() => hasStopped).finally(release);
    await live.put(item(9));
    await live.holds();
  });
});

/** Those waits pass on the clock alone. */
function skipSleeps(applies) {
  const { sleep } = clock;
  clock.sleep = async (milliseconds, signal) => {
    if (!applies(milliseconds)) return sleep(milliseconds, signal);
    const due = clock.now() + milliseconds;
    await new Promise(setImmediate);
    clock.ahead += Math.max(0, due - clock.now());
    signal?.throwIfAborted();
  };
}
