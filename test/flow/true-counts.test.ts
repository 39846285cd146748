import { startCli } from '../support/cli';
import { STOPS, afterWrites, losingFirstReplies, rowsOf, stopped } from '../support/mishaps';
import { awsError } from '../support/proxy';
import { comparable, numbered, useWorld } from '../support/world';

const world = useWorld();

const SIZE = 300;
const items = numbered(SIZE, (n) => ({ s: { S: n % 10 ? 'old' : 'kept' }, bal: { N: '5' } }));
const [old, kept] = ['old', 'kept'].map((s) => items.filter((item) => item.s.S === s));
const theirs = kept.map(({ pk }) => ({ pk, theirs: { BOOL: true } }));
const where = "s = 'old'";

/** Each gives a request, given the table that it writes; that table before and after; and the counts at the end. */
const JOBS = {
  clear: {
    request: (table) => ({ operation: 'clear', table }),
    before: items,
    after: () => [],
    counts: { deleted: 300 },
  },
  'delete by filter': {
    request: (table) => ({ operation: 'delete', table, where }),
    before: items,
    after: () => kept,
    counts: { matched: 270, deleted: 270 },
  },
  'delete without recheck': {
    request: (table) => ({ operation: 'delete', table, where, recheck: false }),
    before: items,
    after: () => kept,
    counts: { matched: 270, deleted: 270 },
  },
  'delete by keys': {
    request: (table) => ({
      operation: 'delete',
      table,
      keys: world.file('keys.csv', `pk\n${items.map(({ pk }) => pk.S).join('\n')}\n`),
    }),
    before: old,
    after: () => [],
    counts: { matched: 270, deleted: 270, skipped: 30 },
  },
  'update that falsifies its filter': {
    request: (table) => ({ operation: 'update', table, update: "SET s = 'new'", where }),
    before: items,
    after: () => [...kept, ...old.map((item) => ({ ...item, s: { S: 'new' } }))],
    counts: { matched: 270, written: 270 },
  },
  'update with a marker': {
    request: (table) => ({ operation: 'update', table, update: 'SET bal = bal + 10', marker: 'by' }),
    before: items,
    after: (id) => items.map((item) => ({ ...item, bal: { N: '15' }, by: { S: id } })),
    counts: { written: 300 },
  },
  copy: {
    request: async (target) => ({ operation: 'copy', table: await world.table({ items }), target }),
    before: theirs,
    after: () => items,
    counts: { written: 300 },
  },
  'copy with skip': {
    request: async (target) => ({ ...(await JOBS.copy.request(target)), ifExists: 'skip' }),
    before: theirs,
    after: () => [...theirs, ...old],
    counts: { written: 270, skipped: 30 },
  },
  import: {
    request: (table) => ({ operation: 'import', table, file: world.file('rows.jsonl', rowsOf(items)) }),
    before: theirs,
    after: () => items,
    counts: { written: 300 },
  },
  'import with skip': {
    request: (table) => ({ ...JOBS.import.request(table), ifExists: 'skip' }),
    before: theirs,
    after: () => [...theirs, ...old],
    counts: { written: 270, skipped: 30 },
  },
  undo: {
    async request(table) {
      await world.put(table, items);
      const { id } = await world.run({ operation: 'clear', table, undoable: true });
      await world.put(table, theirs);
      return { operation: 'undo', job: id };
    },
    before: theirs,
    after: () => [...theirs, ...old],
    counts: { written: 270, skipped: 30 },
  },
};

async function prepare(name, fields = {}) {
  const { request, before, after, counts } = JOBS[name];
  const table = await world.table({ items: before });
  const total = { scanned: SIZE, matched: SIZE, written: 0, deleted: 0, skipped: 0, rejected: 0, ...counts };
  return {
    table,
    total,
    request: { ...(await request(table)), concurrency: 1, ...fields },
    /** What the table itself shows to have happened. */
    async truth() {
      const now = await world.items(table);
      const [was, keys] = [new Set(comparable(before)), new Set(now.map(({ pk }) => pk.S))];
      return {
        written: comparable(now).filter((item) => !was.has(item)).length,
        deleted: before.filter(({ pk }) => !keys.has(pk.S)).length,
      };
    },
    expectDone: (job) => world.expectItems(table, after(job.id)),
    expectUndone: () => world.expectItems(table, before),
  };
}

const outcome = ({ status, error, counts, lowerBound }) => ({ status, error, counts, lowerBound });

test.each([
  ...Object.keys(JOBS).map((name) => [name, {}]),
  ...['delete by filter', 'update with a marker', 'copy'].map((name) => [name, { undoable: true }]),
])('%s %j counts what happened, through each kind of stop and resume', async (name, fields) => {
  const { request, total, truth, expectDone } = await prepare(name, fields);
  let job;
  for (const [kind, stop] of Object.entries(STOPS)) {
    job = await stopped(
      world,
      () => (job ? world.engine.jobs.resume(job.id, {}) : world.start(request)),
      stop,
    );
    const { scanned, matched, written, deleted, skipped } = job.counts;
    expect({ kind, written, deleted, lowerBound: job.lowerBound }).toEqual({ kind, ...(await truth()) });
    expect(written + deleted).toBeGreaterThan(0);
    expect(skipped).toBeLessThanOrEqual(total.skipped);
    expect(matched).toBeGreaterThanOrEqual(written + deleted);
    expect(scanned).toBeGreaterThanOrEqual(written + deleted + skipped);
  }
  job = await world.resume(job);
  expect(outcome(job)).toEqual({ status: 'succeeded', counts: total });
  await expectDone(job);
});

test.each([{}, { undoable: true }])(
  'an update %j that falsifies its filter counts lost replies as written',
  async (fields) => {
    const table = await world.table({ items: items.slice(0, 20) });
    world.proxy.intercept = losingFirstReplies();
    const { counts } = await world.run({
      operation: 'update',
      table,
      update: "SET s = 'new'",
      where,
      ...fields,
    });
    expect(counts).toMatchObject({ matched: 18, written: 18, skipped: 0 });
  },
);

test.each(['clear', 'update with a marker', 'copy with skip'])(
  '%s says so if its lost writes cannot be looked up, and the resume makes that good',
  async (name) => {
    const { request, total, truth, expectDone } = await prepare(name);
    let denied = false;
    const writes = afterWrites(
      30,
      (forward) => forward().then(() => ((denied = true), 'reset')),
      () => 'reset',
    );
    world.proxy.intercept = (call, forward) =>
      denied ? awsError('AccessDeniedException') : writes(call, forward);
    const failed = await world.attempt(request);
    world.proxy.intercept = undefined;

    expect(failed).toMatchObject({ status: 'failed', lowerBound: true });
    expectAtMost(failed, await truth());
    const job = await world.resume(failed);
    expect(outcome(job)).toEqual({ status: 'succeeded', counts: total });
    expect(job.warnings ?? []).not.toContainEqual(LOWER_BOUND);
    await expectDone(job);
  },
);

describe('a resume whose look-up is denied', () => {
  const denying = (actions) => (call) =>
    actions.test(call.action) ? awsError('AccessDeniedException') : undefined;

  /** Fails an import with writes in doubt, and resumes it under each intercept in turn. */
  async function resumed(atStop, ...intercepts) {
    const prepared = await prepare('import with skip');
    const writes = STOPS.failureWithLostReplies.intercept(30);
    world.proxy.intercept = (call, forward) => atStop?.(call) ?? writes(call, forward);
    const jobs = [await world.attempt(prepared.request)];
    for (const intercept of intercepts) {
      world.proxy.intercept = intercept;
      jobs.push(await world.resume(jobs[0]));
    }
    await prepared.expectDone(jobs.at(-1));
    return { ...prepared, jobs };
  }

  test('costs no count if it came too early, and could not write either', async () => {
    const { jobs, total } = await resumed(denying(/GetItem$/), denying(/Item$/), undefined);
    expect(jobs[1]).toMatchObject({ error: { code: 'AccessDenied' }, lowerBound: true });
    expect(outcome(jobs[2])).toEqual({ status: 'succeeded', counts: total });
  });

  test('goes on, with a lower bound, for a role that may only write', async () => {
    const { jobs } = await resumed(denying(/GetItem$/), denying(/GetItem$/));
    expect(jobs[1]).toMatchObject({ status: 'succeeded', lowerBound: true });
  });

  test('fails, and costs no count, if the job could look when it stopped', async () => {
    const { request, total } = await prepare('copy with skip');
    const cancelled = await stopped(world, () => world.start(request), {
      status: 'cancelled',
      intercept: (count, cancel) => afterWrites(count, ...Array(2).fill(() => cancel().then(() => 'reset'))),
    });
    world.proxy.intercept = denying(/GetItem$/);
    expect(await world.resume(cancelled)).toMatchObject({ error: { code: 'AccessDenied' } });
    world.proxy.intercept = undefined;
    expect(outcome(await world.resume(cancelled))).toEqual({ status: 'succeeded', counts: total });
  });
});

const LOWER_BOUND = expect.stringMatching(/too low|lower bound/);

function expectAtMost({ counts, warnings }, { written, deleted }) {
  expect(counts.written).toBeLessThanOrEqual(written);
  expect(counts.deleted).toBeLessThanOrEqual(deleted);
  expect(warnings).toContainEqual(LOWER_BOUND);
}

describe('after kill -9', () => {
  /** The job's id. Nothing has looked at the job since its process died. */
  async function killed(request) {
    const applied = [];
    const run = startCli(['run', '-', '--yes'], { input: JSON.stringify(request) });
    const writes = afterWrites(
      60,
      (forward) => forward().then(() => (run.child.kill('SIGKILL'), 'hang')),
      () => 'hang',
    );
    world.proxy.intercept = (call, forward) => {
      applied.push(Promise.resolve(writes(call, forward)).then((reply) => reply ?? forward()));
      return applied.at(-1);
    };
    const { stderr } = await run.ended;
    await Promise.all(applied);
    world.proxy.intercept = undefined;
    return /Job (\w+)/.exec(stderr)[1];
  }

  test.each([
    ['update with a marker', true],
    ['copy', undefined],
  ])('%s gives a lower bound; once resumed to its end, lowerBound is %s', async (name, lowerBound) => {
    const { request, total, truth, expectDone } = await prepare(name);
    const dead = await world.engine.jobs.get(await killed(request));
    expect(dead).toMatchObject({ error: { code: 'ProcessDied' }, lowerBound: true });
    expectAtMost(dead, await truth());

    const job = await world.resume(dead);
    expect([job.status, job.lowerBound]).toEqual(['succeeded', lowerBound]);
    if (lowerBound) expectAtMost(job, total);
    else expect(job.counts).toEqual(total);
    await expectDone(job);
  });

  test.each(['clear', 'update with a marker'])('the undo of %s works at once', async (name) => {
    const { request, truth, expectUndone } = await prepare(name, { undoable: true });
    const job = await killed(request);
    const { written, deleted } = await truth();
    const undo = await world.run({ operation: 'undo', job });
    expect([undo.counts.written, undo.result?.changedSince]).toEqual([written + deleted, undefined]);
    await expectUndone();
  });
});

test('a copy that merges 60 items into 20, with skip and verify, warns', async () => {
  const table = await world.table({ items: numbered(60, (n) => ({ group: { N: String(n % 20) } })) });
  const target = await world.table();
  const transform = [{ set: { pk: 'group#{group}' } }];
  const job = await world.run({
    operation: 'copy',
    table,
    target,
    transform,
    ifExists: 'skip',
    verify: true,
  });
  expect(job.counts).toMatchObject({ written: 20, skipped: 40 });
  expect(job.warnings).toContainEqual(expect.stringMatching(/only one of them is kept/));
});
