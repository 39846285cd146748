/* The store knows nothing of these writers, as when they run on another machine. Only the tables tell of them. */
import { readFileSync, writeFileSync } from 'node:fs';
import { item, key, useMigrations } from '../../../support/migrations';
import { numbered } from '../../../support/world';

const { world, clock, prepare, following } = useMigrations();
const orders = numbered(50, (n) => ({ pk: { S: `order#${n}` } }));
const byApplication = (count) => numbered(count, () => ({ by: { S: 'application' } }));
const refused = (reason) => ({
  status: 'running',
  result: { cutover: { status: 'refused', reason: expect.stringMatching(reason) } },
});
const taken = { status: 'failed', error: { code: 'TargetTaken' } };
const keptIn = ({ warnings }) => readFileSync(/is in (.*jsonl)/.exec(warnings.join('\n'))[1], 'utf8');

describe('a cut-over', () => {
  test.each([
    ['delete many items', 40, orders, /50 items deleted/],
    ['revert many items', 40, byApplication(11), /11 overwritten/],
    ['delete much of a small table', 5, orders.slice(0, 3), /3 items deleted/],
  ])('that would %s is refused, until it is allowed to', async (_, count, written, reason) => {
    const live = await following({ items: numbered(count) });
    await world.put(live.target, written);
    const held = await world.items(live.target);

    expect(await live.cutOver()).toMatchObject(refused(reason));
    const job = await live.cutOver({ maxRepairs: written.length - 1 });
    expect(job).toMatchObject(refused(`"maxRepairs" of ${written.length}`));
    expect(readFileSync(job.result.cutover.reports[0], 'utf8')).toContain(written[0].pk.S);
    await world.expectItems(live.target, held);

    expect((await live.cutOver({ maxRepairs: written.length })).status).toBe('succeeded');
    await world.expectItems(live.target, numbered(count));
  });

  test("does not take the source's TTL for another writer", async () => {
    const live = await following({ items: numbered(40) });
    live.inPhase('sum source', async () => {
      clock.ahead += 1000;
      for (let n = 10; n < 40; n++) await live.delete(n, { byTtl: true });
    });
    expect((await live.cutOver()).status).toBe('succeeded');
    await world.expectItems(live.target, numbered(10));
  });
});

describe('the comparison while following', () => {
  test('leaves many differences alone, and then no cut-over succeeds', async () => {
    const live = await prepare();
    live.inPhase('catch up', () => world.put(live.target, orders));
    await live.start();
    await live.follows();
    await expect(live.ask({ quick: true })).rejects.toThrow(/has not mended them/);
    expect(await live.cutOver()).toMatchObject(refused(/50 items deleted/));
    await world.expectItems(live.target, [...numbered(5), ...orders]);
  });

  test('keeps what it replaces', async () => {
    const live = await prepare();
    live.inPhase('catch up', () => world.put(live.target, [key('stray')]));
    await live.start();
    expect(keptIn(await live.follows())).toContain('item#stray');
    await world.expectItems(live.target, numbered(5));
  });

  test('does not take changes that it has yet to apply for another writer', async () => {
    const live = await prepare({ items: numbered(30) });
    const change = () => Promise.all(byApplication(30).map(live.put));
    live.inPhase('follow', change, ({ action }) => action === 'Scan');
    await live.start();
    await live.follows();
    expect((await live.cutOver({ quick: true })).status).toBe('succeeded');
    await world.expectItems(live.target, byApplication(30));
  });
});

describe('a resumed job', () => {
  /** The source changes twice while the job is stopped. */
  async function behind(count, options = {}) {
    const live = await following({ items: numbered(count), ...options });
    await live.cancel();
    for (const value of [100, 200]) for (let n = 0; n < count; n++) await live.put(item(n, value));
    return live;
  }

  test('does not apply its unread records over what the application wrote', async () => {
    const live = await behind(20);
    await world.put(live.target, byApplication(20));
    for (let resumes = 0; resumes < 2; resumes++) {
      await live.resume();
      expect(await live.ended()).toMatchObject(taken);
    }
    await world.expectItems(live.target, byApplication(20));
  });

  test('applies them over any version of its own', async () => {
    const live = await behind(40);
    await world.put(
      live.target,
      numbered(26, (n) => item(n, n < 13 ? 100 : 200)),
    );
    await live.resume();
    await live.holds();
    expect((await live.cutOver()).warnings ?? []).toEqual([]);
  });

  test('does not replace even one item of another writer', async () => {
    const live = await behind(5);
    await world.put(live.target, byApplication(1));
    await live.resume();
    expect(await live.ended()).toMatchObject(taken);
    await world.expectItems(live.target, numbered(5).with(0, byApplication(1)[0]));
  });

  test('does not empty its target because the source was retired', async () => {
    const live = await following();
    await live.cancel();
    for (let n = 0; n < 5; n++) await live.delete(n);
    await live.resume();
    expect(await live.ended()).toMatchObject(taken);
    await world.expectItems(live.target, numbered(5));
  });

  test('with a module keeps the few other items that it replaces', async () => {
    const module = world.file('same.cjs', 'module.exports = (item) => item;');
    const live = await behind(5, { transform: [{ module }] });
    await world.put(live.target, byApplication(1));
    await live.resume();
    await live.holds();
    expect(keptIn(await live.cutOver())).toContain('application');
  });

  async function stoppedIn(phase) {
    const live = await prepare({ items: numbered(20) });
    live.inPhase(phase, () => live.engine.jobs.cancel(live.id));
    await live.start();
    await live.ended();
    await world.put(live.target, byApplication(20));
    await live.resume();
    return live;
  }

  test('that had not begun to copy finds that its target is no longer empty', async () => {
    const live = await stoppedIn('find position');
    expect(await live.ended()).toMatchObject(taken);
    await world.expectItems(live.target, byApplication(20));
  });

  test('overwrites nothing in the rest of its scan', async () => {
    const live = await stoppedIn('copy');
    await live.follows();
    expect(await live.cutOver()).toMatchObject(refused(/20 overwritten/));
    await world.expectItems(live.target, byApplication(20));
  });
});

describe('a module that has changed its mind', () => {
  const throwing = (test) => `if (${test}) throw new Error('no rates'); return item;`;

  async function resumedWith(before, after, options = {}) {
    const code = (body) => `module.exports = (item) => { ${body} };`;
    const module = world.file('reshape.cjs', code(before));
    const live = await following({ items: numbered(40), transform: [{ module }], ...options });
    const right = await world.items(live.target);
    const resume = async (body) => {
      await live.cancel();
      writeFileSync(module, code(body));
      await live.resume({ maxRejected: 100 });
      await live.follows();
    };
    await resume(after);
    return { live, right, resume };
  }

  test.each([
    ['an empty target', undefined],
    ['a target with items', { items: [key('own')] }],
  ])('and throws, refuses the cut-over into %s until it is put right', async (_, into) => {
    const { live, right, resume } = await resumedWith('return item;', throwing('true'), { into });
    expect(await live.cutOver({ maxRepairs: 100 })).toMatchObject(refused(/40 in all.*no rates/));
    await world.expectItems(live.target, right);

    await resume('return item;');
    expect((await live.cutOver()).status).toBe('succeeded');
  });

  test('and throws on another item than the one that was set aside, refuses it', async () => {
    const [before, after] = [throwing('item.n.N == 1'), throwing('item.n.N == 2')];
    const { live, right } = await resumedWith(before, after, { maxRejected: 1 });
    expect(await live.cutOver()).toMatchObject(refused(/1 in all.*item#2/));
    await world.expectItems(live.target, right);
  });

  test.each([1, 40])('and drops %d items, refuses it', async (count) => {
    const { live, right } = await resumedWith('return item;', `return item.n.N < ${count} ? [] : item;`);
    expect(await live.cutOver()).toMatchObject(refused(`${count} items deleted`));
    await world.expectItems(live.target, right);
  });
});
