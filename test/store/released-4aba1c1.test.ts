/* What release 4aba1c1 stored must open, resume and be undone. ../support/released.ts says how it was made. */
import { systemClock } from '../../lib/aws/retry/clock';
import { WORKING } from '../../lib/aws/retry/retry';
import { releasedOnDisk, releasedOnStack } from '../support/released';
import { numbered, until, useWorld } from '../support/world';

/** What each source table held before its first job, and what the imported files hold. */
const ALL = numbered(60, (n) => ({ kind: { S: n % 3 ? 'keep' : 'drop' } }));
const DROPPED = ALL.filter(({ kind }) => kind.S === 'drop');
const rekeyed = (item) => ({ ...item, pk: { S: `new#${item.pk.S}` } });
const ofKind = (kind) => ALL.map((item) => ({ ...item, kind: { S: kind } }));

/** A target that lacks the items whose number ends in 1, differs in those that end in 2, and has 5 more. */
const DIFFERING = [
  ...ALL.filter(({ n }) => !n.N.endsWith('1')).map((item) =>
    item.n.N.endsWith('2') ? { ...item, kind: { S: 'other' } } : item,
  ),
  ...numbered(65).slice(60),
].map(rekeyed);

const NONE = { scanned: 0, matched: 0, written: 0, deleted: 0, skipped: 0, rejected: 0 };
const EVERY = { scanned: 60, matched: 60 };
const linesOf = (text) => text.trimEnd().split('\n');

const imported = {
  // One key has two rows, and the later one must win.
  counts: { scanned: 62, matched: 61, written: 61, rejected: 1 },
  result: { rejects: [{ line: 63 }] },
  undone: [],
};
const compared = {
  counts: EVERY,
  target: DIFFERING,
  result: { missing: 6, changed: 6, extra: 5 },
  check: async ({ request }, read) => expect(linesOf(await read(request.report))).toHaveLength(17),
};
const exported = (items) => ({
  counts: { scanned: items.length, matched: items.length, written: items.length },
  async check({ request }, read) {
    const [header, ...lines] = linesOf(await read(request.file));
    expect(header).toBe('pk,kind,n');
    expect(lines.sort()).toEqual(items.map(({ pk, kind, n }) => [pk.S, kind.S, n.N].join()).sort());
  },
});
const copied = { counts: { ...EVERY, written: 60 }, target: ALL };
const verified = { ...copied, result: { verified: true, compared: 60, missing: 0, changed: 0 } };
const indexed = {
  counts: { scanned: 20, matched: 20, written: 20 },
  table: () => ALL.map((item) => (DROPPED.includes(item) ? { ...item, kind: { S: 'done' } } : item)),
};

/** How each stopped job must end. A count that is left out must be 0, and a table must hold `ALL`. */
const OUTCOMES = {
  'import read': imported,
  'import import': imported,
  'diff sum source': compared,
  'diff sum target': compared,
  'diff compare': compared,
  'diff gather keys': compared,
  'diff find extra': compared,
  'diff report': compared,
  'export read keys': exported(ALL.slice(15)),
  'export export': exported(ALL),
  'export assemble': exported(ALL),
  count: { counts: { scanned: 60, matched: 40 }, result: { items: 40 } },
  clear: { counts: { ...EVERY, deleted: 60 }, table: () => [], undone: ALL },
  'clear verify': { counts: { ...EVERY, deleted: 60 }, table: () => [], result: { verified: true } },
  delete: { counts: { scanned: 60, matched: 40, deleted: 40 }, table: () => DROPPED },
  'copy check keys': copied,
  copy: verified,
  'copy verify': verified,
  move: {
    // The scan meets some moved items again, and skips them.
    counts: {
      scanned: expect.any(Number),
      matched: expect.any(Number),
      skipped: expect.any(Number),
      written: 60,
    },
    table: ({ id }) => ALL.map((item) => ({ ...rekeyed(item), stamp: { S: id } })),
    undone: ALL,
  },
  'marked update': {
    counts: { ...EVERY, written: 60 },
    table: ({ id }) => ALL.map((item, n) => ({ ...item, n: { N: String(n + 100) }, stamp: { S: id } })),
    undone: ALL,
  },
  'index find keys': indexed,
  'index update': indexed,
  // The copy had changed 6 items and added 6.
  'undo sort journal': { counts: { scanned: 12, matched: 12, written: 6, deleted: 6 }, target: DIFFERING },
  undo: { counts: { ...EVERY, written: 60 } },
};

function expectSuccess(job) {
  expect({ status: job.status, error: job.error }).toEqual({ status: 'succeeded' });
  return job;
}

describe.each([
  ['on disk', releasedOnDisk],
  ['in the job table', releasedOnStack],
])('what the release stored %s', (_, restore) => {
  const onStack = restore === releasedOnStack;
  const streams = { slowListings: 0, maxGap: 1 };
  let released;
  afterAll(() => released.close?.());
  const world = useWorld({ s3: onStack, transactions: true, streams: !onStack && streams });
  beforeAll(async () => (released = await restore(world)));
  beforeEach(() => void released.prepare?.());

  const undo = async ({ id }) => expectSuccess(await released.attempt({ operation: 'undo', job: id }));

  test('shows each job as the release did', async () => {
    for (const job of Object.values(released.jobs).flat()) expect(await released.get(job)).toMatchObject(job);
  });

  test.each(Object.entries(OUTCOMES))('resumes: %s', async (name, expected) => {
    const { counts, table = () => ALL, target, result, check, undone } = expected;
    const { request } = released.jobs[name][0];

    const job = expectSuccess(await released.resume(released.jobs[name].at(-1)));

    await world.expectItems(request.table, table(job));
    if (target) await world.expectItems(request.target, target);
    if (result) expect(job.result).toMatchObject(result);
    expect(job.counts).toEqual({ ...NONE, ...counts });
    await check?.(job, released.read);
    if (!undone) return;
    await undo(job);
    await world.expectItems(request.table, undone);
  });

  test.each([
    ['ended clear', ALL, 60],
    ['ended marked update', ALL, 60],
    ['ended move', ALL, 60],
    ['ended copy', DIFFERING, 12],
  ])('undoes: %s', async (name, before, changed) => {
    const [job] = released.jobs[name];

    const { counts } = await undo(job);

    await world.expectItems(job.request.target ?? job.request.table, before);
    expect([counts.written + counts.deleted, counts.skipped]).toEqual([changed, 0]);
  });

  test('does not undo a job twice, though the items look like its work again', async () => {
    const [job] = released.jobs.undone;
    await world.put(job.request.table, ofKind('first'));

    expect((await undo(job)).counts).toMatchObject({ written: 0, deleted: 0 });

    await world.expectItems(job.request.table, ofKind('first'));
  });

  test('undoes the later job, after an undo of the earlier one that skipped every item', async () => {
    const [first, second, skipping] = released.jobs['undo skipped all'];
    expect(skipping.counts).toMatchObject({ written: 0, skipped: 60 });

    await undo(second);

    await world.expectItems(first.request.table, ofKind('first'));
  });

  // A stream forgets after a day, and the stack's functions cannot be given a clock.
  if (onStack) return;
  test.each(['live copy', 'live follow'])('resumes, follows and cuts over: %s', async (name) => {
    const [{ id, request }] = released.jobs[name];
    const ahead = released.madeAt - Date.now();
    const clock = { now: () => Date.now() + ahead, sleep: systemClock.sleep };
    world.streams.options.clock = clock;
    const engine = world.newEngine({ retry: { ...WORKING, clock } });
    engine.runtime.host.followTimes = { poll: 10, idlePoll: 20, settle: 0 };
    await world.streams.put(request.table, { pk: { S: 'written while stopped' } });
    const items = await world.items(request.table);

    await engine.jobs.resume(id, {});
    const following = await until(async () => {
      const job = await engine.jobs.get(id);
      const hasAll = (await world.items(request.target)).length === items.length;
      return (job.status !== 'running' || (job.phase === 'follow' && hasAll)) && job;
    });
    expect({ status: following.status, error: following.error }).toEqual({ status: 'running' });
    await engine.jobs.cutover(id, {});

    const { result } = expectSuccess(await world.ended({ id }, engine));
    await world.expectItems(request.target, items);
    expect(result.cutover).toMatchObject({ compared: items.length });
    expect(result.cutover.reports ?? []).toEqual([]);
  });
});
