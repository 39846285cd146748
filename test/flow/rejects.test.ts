import { startServer } from '../../lib/api/local-server';
import { cli, cliJson } from '../support/cli';
import { refusing, rejectsOf, rowsOf } from '../support/mishaps';
import { numbered, useWorld } from '../support/world';

const world = useWorld();

const items = numbered(60, () => ({ bal: { N: '5' } }));
const BAD = ['item#17', 'item#33', 'item#58'];
const isBad = ({ pk }) => BAD.includes(pk.S);
const [bad, good] = [items.filter(isBad), items.filter((item) => !isBad(item))];
const raised = (list, id) => list.map((item) => ({ ...item, bal: { N: '15' }, by: { S: id } }));
const RAISE = { operation: 'update', update: 'SET bal = bal + 10', marker: 'by' };

const keysOf = (job) =>
  rejectsOf(job)
    .map(({ key }) => key.pk.S)
    .sort();

function expectAdviceToResume({ error }, code) {
  expect(error).toEqual({
    code,
    remedy: 'raise-limit',
    field: 'maxRejected',
    message: expect.stringMatching(/resume/i),
  });
  expect(error.message).toMatch(/maxRejected/);
  expect(error.message).not.toMatch(/new job|start again/i);
}

describe.each([
  ['clear', items, (table) => ({ operation: 'clear', table }), 'deleted', () => bad],
  [
    'delete by filter',
    items,
    (table) => ({ operation: 'delete', table, where: 'bal = 5' }),
    'deleted',
    () => bad,
  ],
  [
    'delete by keys',
    items,
    (table) => ({
      operation: 'delete',
      table,
      keys: world.file('keys.jsonl', rowsOf(items.map(({ pk }) => ({ pk })))),
    }),
    'deleted',
    () => bad,
  ],
  ['update', items, (table) => ({ ...RAISE, table }), 'written', (id) => [...bad, ...raised(good, id)]],
  [
    'copy',
    [],
    async (target) => ({ operation: 'copy', table: await world.table({ items }), target }),
    'written',
    () => good,
  ],
  [
    'import',
    [],
    (table) => ({ operation: 'import', table, file: world.file('rows.jsonl', rowsOf(items)) }),
    'written',
    () => good,
  ],
  [
    'undo',
    items,
    async (table) => ({
      operation: 'undo',
      job: (await world.run({ operation: 'clear', table, undoable: true })).id,
    }),
    'written',
    () => good,
  ],
])('%s, of which DynamoDB refuses three items,', (_, before, requestFor, count, after) => {
  async function prepare() {
    const table = await world.table({ items: before });
    const request = await requestFor(table);
    world.proxy.intercept = refusing(BAD);
    return { table, request };
  }

  async function expectSetAside(job, table) {
    expect([job.status, job.error]).toEqual(['succeeded', undefined]);
    expect(job.counts).toMatchObject({ [count]: 57, rejected: 3, skipped: 0 });
    expect(keysOf(job)).toEqual(BAD);
    for (const reject of rejectsOf(job))
      expect(reject).toMatchObject({ code: 'ItemRejected', reason: expect.stringContaining('Not this one') });
    expect(job.result.rejects).toEqual(rejectsOf(job));
    await world.expectItems(table, after(job.id));
  }

  test('sets them aside, and does the rest', async () => {
    const { table, request } = await prepare();
    await expectSetAside(await world.attempt({ ...request, maxRejected: 3 }), table);
  });

  test('fails at one too many, over all its runs, and goes on with a higher limit', async () => {
    const { table, request } = await prepare();
    const first = await world.attempt(request);
    expectAdviceToResume(first, 'ItemRejected');
    expect(first.error.message).toMatch(/item#(17|33|58)/);
    expect(first.counts.rejected).toBe(0);

    // The second resume keeps the limit, and must not take it for a fresh allowance.
    for (const limits of [{ maxRejected: 2 }, {}]) {
      const job = await world.resume(first, limits);
      expectAdviceToResume(job, 'ItemRejected');
      expect([job.counts.rejected, keysOf(job).length]).toEqual([2, 2]);
    }
    await expectSetAside(await world.resume(first, { maxRejected: 3 }), table);
  });
});

test('a clear with verify counts each reject once, and is not verified until they are gone', async () => {
  const table = await world.table({ items });
  world.proxy.intercept = refusing(BAD);
  const first = await world.attempt({ operation: 'clear', table, verify: true, maxRejected: 3 });
  for (const job of [first, await world.resume(first)]) {
    expect(job.error).toEqual({
      code: 'VerificationFailed',
      remedy: 'resume',
      message: expect.stringMatching(/3 items.*resume/),
    });
    expect([job.counts.deleted, job.counts.rejected, job.result.verified]).toEqual([57, 3, undefined]);
    expect(keysOf(job)).toEqual(BAD);
  }
  world.proxy.intercept = undefined;
  expect(await world.resume(first)).toMatchObject({
    status: 'succeeded',
    counts: { deleted: 60 },
    result: { verified: true },
  });
  await world.expectItems(table, []);
});

test('the limit is for the whole job, not for each segment, and the result shows ten', async () => {
  const table = await world.table({ items });
  const refused = items.slice(0, 24).map(({ pk }) => pk.S);
  world.proxy.intercept = refusing(refused);
  const failed = await world.attempt({ ...RAISE, table, segments: 8, concurrency: 8, maxRejected: 12 });
  expect([failed.error.code, failed.counts.rejected, keysOf(failed).length]).toEqual([
    'ItemRejected',
    12,
    12,
  ]);

  const job = await world.resume(failed, { maxRejected: 24 });
  expect([job.status, job.counts.written, job.result.rejects.length]).toEqual(['succeeded', 36, 10]);
  expect(keysOf(job)).toEqual(refused.sort());
});

describe('an update that adds to an attribute that 1 item of 100 lacks', () => {
  const others = numbered(99, () => ({ bal: { N: '5' } }));
  const bare = { pk: { S: 'bare' } };

  async function failed() {
    const table = await world.table({ items: [...others, bare] });
    const job = await world.attempt({ ...RAISE, table });
    expectAdviceToResume(job, 'ItemRejected');
    expect(job.error.message).toContain('(pk: "bare")');
    const changed = (await world.items(table)).filter(({ by }) => by).length;
    expect(job.counts).toMatchObject({ written: changed, rejected: 0 });
    expect(job.counts.scanned).toBeGreaterThanOrEqual(changed);
    return { table, id: job.id };
  }

  async function expectPassed(job, table) {
    expect(job).toMatchObject({ status: 'succeeded', counts: { scanned: 100, written: 99, rejected: 1 } });
    expect(keysOf(job)).toEqual(['bare']);
    await world.expectItems(table, [bare, ...raised(others, job.id)]);
  }

  test('adds once to every item, if that one is fixed before the resume', async () => {
    const { table, id } = await failed();
    await world.put(table, [{ ...bare, bal: { N: '5' } }]);
    const job = await world.resume({ id });
    expect(job).toMatchObject({ status: 'succeeded', counts: { scanned: 100, written: 100, rejected: 0 } });
    await world.expectItems(table, raised([...others, bare], id));
  });

  test('goes past it with maxRejected in the body of a resume', async () => {
    const { table, id } = await failed();
    const server = await startServer(world.engine.jobs, 0, 'tester');
    const resume = (body) =>
      fetch(`${server.url}/jobs/${id}/resume`, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify(body),
      });
    try {
      const refused = await resume({ maxRejected: -1 });
      expect([refused.status, (await refused.json()).detail]).toEqual([
        400,
        expect.stringContaining('maxRejected'),
      ]);
      expect((await resume({ maxRejected: 1 })).ok).toBe(true);
    } finally {
      await server.close();
    }
    await expectPassed(await world.ended({ id }), table);
  });

  test('goes past it with the resume that the CLI suggests, and --max-rejected', async () => {
    const table = await world.table({ items: [...others, bare] });
    const run = await cli(['update', table, '--update', RAISE.update, '--marker', 'by', '--yes']);
    expect(run.status).toBe(1);
    const [, id] = /dynabulk resume (\w+)/.exec(run.stderr);
    const { status, json } = await cliJson(['resume', id, '--max-rejected', '1']);
    expect(status).toBe(0);
    await expectPassed(json, table);
  });
});

describe.each([
  [
    'a template',
    'TransformFailed',
    () => [{ set: { pk: 'new#{n}', g: '{tag}' } }],
    { other: { S: 'x' } },
    /"tag"/,
  ],
  [
    'a module',
    'TransformFailed',
    () => [{ module: world.file('m.js', 'module.exports = (item) => ({ ...item, g: { S: item.tag.S } })') }],
    { other: { S: 'x' } },
    /threw/,
  ],
  [
    "the target's index",
    'KeyMismatch',
    () => [{ rename: { tag: 'g' } }],
    { tag: { N: '1' } },
    /"g".*has type N/,
  ],
])('an item that %s cannot take', (_, code, transform, flaw, reason) => {
  const tagged = numbered(600, () => ({ tag: { S: 'a' } }));
  const flawed = (n) => ({ pk: tagged[n].pk, n: tagged[n].n, ...flaw });

  async function copyOf(items) {
    const [table, target] = [
      await world.table({ items }),
      await world.table({ indexes: { byG: { g: 'S' } } }),
    ];
    return { operation: 'copy', table, target, transform: transform() };
  }

  test("is set aside under the source's key, even among the first, and verify passes over it", async () => {
    const request = await copyOf(tagged.slice(0, 3).with(1, flawed(1)));
    const job = await world.run({ ...request, maxRejected: 1, verify: true });
    expect(job.counts).toMatchObject({ scanned: 3, written: 2, rejected: 1 });
    expect(rejectsOf(job)).toEqual([
      { key: { pk: { S: 'item#1' } }, code, reason: expect.stringMatching(reason) },
    ]);
  });

  test('fails the job with its own code, and is copied once it is fixed', async () => {
    const request = await copyOf(tagged.with(500, flawed(500)));
    const failed = await world.attempt(request);
    expectAdviceToResume(failed, code);
    await world.put(request.table, [tagged[500]]);
    const job = await world.resume(failed);
    expect(job).toMatchObject({ status: 'succeeded', counts: { scanned: 600, written: 600, rejected: 0 } });
    expect(await world.items(request.target)).toHaveLength(600);
  });
});

test('bad rows and refused items share one limit and one file', async () => {
  const table = await world.table();
  const file = world.file('rows.jsonl', `${rowsOf(items)}{"Item":{"pk":{"N":"1"}}}\n`);
  world.proxy.intercept = refusing(BAD);
  const first = await world.attempt({ operation: 'import', table, file });
  // Here a new job is safe too.
  expect(first.error).toEqual({
    code: 'BadRows',
    remedy: 'raise-limit',
    field: 'maxRejected',
    message: expect.stringMatching(/Nothing was changed.*resume.*maxRejected/),
  });
  expect(world.writes()).toEqual([]);
  expectAdviceToResume(await world.resume(first, { maxRejected: 3 }), 'ItemRejected');

  const job = await world.resume(first, { maxRejected: 4 });
  expect(job).toMatchObject({ status: 'succeeded', counts: { scanned: 61, written: 57, rejected: 4 } });
  expect(rejectsOf(job)).toHaveLength(4);
  expect(rejectsOf(job)).toContainEqual({
    file,
    line: 61,
    reason: expect.stringContaining('"pk"'),
    row: '{"Item":{"pk":{"N":"1"}}}',
  });
  await world.expectItems(table, good);
});

test('a resume of a job that writes nothing refuses maxRejected', async () => {
  const job = await world.start({
    operation: 'count',
    table: await world.table({ items: numbered(600) }),
    maxReadUnits: 1,
  });
  await world.engine.jobs.cancel(job.id);
  await world.ended(job);
  await expect(world.resume(job, { maxRejected: 1 })).rejects.toMatchObject({
    code: 'InvalidRequest',
    message: expect.stringContaining('maxRejected'),
  });
});
