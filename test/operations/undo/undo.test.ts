import { readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { DeleteItemCommand } from '@aws-sdk/client-dynamodb';
import { EVERY_TYPE } from '../../support/items';
import {
  STOPS,
  losingFirstReplies,
  racing,
  refusing,
  rejectsOf,
  rowsOf,
  stopped,
} from '../../support/mishaps';
import { numbered, useWorld } from '../../support/world';

const world = useWorld();

const undo = ({ id }, fields = {}) => world.run({ operation: 'undo', job: id, ...fields });
const remove = (TableName, { pk }) => world.client.send(new DeleteItemCommand({ TableName, Key: { pk } }));
const versions = (count, version) => numbered(count, () => ({ v: { S: version } }));

/** Each sets `v` to 'new' in the first `count` items of a table. Copy and import create those that are absent. */
const CHANGES = {
  update: (table, count) => ({ operation: 'update', table, update: "SET v = 'new'", where: `n < ${count}` }),
  copy: async (target, count) => ({
    operation: 'copy',
    table: await world.table({ items: versions(count, 'new') }),
    target,
  }),
  import: (table, count) => ({
    operation: 'import',
    table,
    file: world.file('rows.jsonl', rowsOf(versions(count, 'new'))),
  }),
};

async function prepare(name, items, count = items.length) {
  const table = await world.table({ items });
  return { table, request: { ...(await CHANGES[name](table, count)), undoable: true } };
}

describe.each(Object.keys(CHANGES))('the undo of %s', (name) => {
  const old = versions(20, 'old');

  test('puts back every type, removes what was created, and does nothing the second time', async () => {
    const items = numbered(20, (n) => ({
      ...EVERY_TYPE,
      ...(n > 0 && { v: Object.values(EVERY_TYPE)[n % 15] }),
    }));
    const { table, request } = await prepare(name, items, 30);
    const job = await world.run(request);
    const created = name === 'update' ? 0 : 10;

    const first = await undo(job);
    expect(first.counts).toMatchObject({ scanned: 20 + created, written: 20, deleted: created, skipped: 0 });
    await world.expectItems(table, items);
    const second = await undo(job);
    expect(second.counts).toMatchObject({ written: 0, deleted: 0, skipped: 20 + created });
    expect([first.result?.changedSince, second.result?.changedSince]).toEqual([undefined, undefined]);
    await world.expectItems(table, items);
  });

  test('leaves alone what someone has changed or deleted since, and names ten', async () => {
    const { table, request } = await prepare(name, old);
    const job = await world.run(request);
    const theirs = versions(11, 'theirs');
    await world.put(table, theirs);
    await remove(table, old[11]);

    const { counts, result } = await undo(job);
    expect(counts).toMatchObject({ scanned: 20, written: 8, skipped: 12 });
    expect([result.changedSince, result.changedSinceKeys.length]).toEqual([12, 10]);
    expect(old.slice(0, 12).map(({ pk }) => ({ pk }))).toEqual(
      expect.arrayContaining(result.changedSinceKeys),
    );
    await world.expectItems(table, [...theirs, ...old.slice(12)]);
  });

  test("brings back a version that slipped in between the job's read and its write", async () => {
    const { table, request } = await prepare(name, old);
    const slipped = { ...old[3], v: { S: 'slipped' } };
    world.proxy.intercept = racing('item#3', () => world.put(table, [slipped]));
    const job = await world.run(request);
    expect(job.counts).toMatchObject({ written: 20, skipped: 0 });
    await world.expectItems(table, versions(20, 'new'));
    await undo(job);
    await world.expectItems(table, old.with(3, slipped));
  });

  test('spares a change that slips in between its own read and write', async () => {
    const { table, request } = await prepare(name, old);
    const job = await world.run(request);
    const slipped = { ...old[3], v: { S: 'slipped' } };
    world.proxy.intercept = racing('item#3', () => world.put(table, [slipped]));
    expect(await undo(job)).toMatchObject({
      counts: { written: 19, skipped: 1 },
      result: { changedSince: 1 },
    });
    await world.expectItems(table, old.with(3, slipped));
  });

  test('is exact though every first reply is lost, in the job and in the undo', async () => {
    const { table, request } = await prepare(name, old, 25);
    const created = name === 'update' ? 0 : 5;
    world.proxy.intercept = losingFirstReplies();
    const job = await world.run(request);
    expect(job.counts).toMatchObject({ written: 20 + created, skipped: 0 });
    world.proxy.intercept = losingFirstReplies();
    expect((await undo(job)).counts).toMatchObject({ written: 20, deleted: created, skipped: 0 });
    await world.expectItems(table, old);
  });

  test('takes back a stopped job, which can then no longer be resumed', async () => {
    const items = versions(100, 'old');
    const { table, request } = await prepare(name, items);
    let job = await stopped(world, () => world.start(request), STOPS.failureWithLostReplies);
    await undo(job, { dryRun: true });
    job = await stopped(world, () => world.engine.jobs.resume(job.id, {}), STOPS.cancelWithLostReplies);

    const { counts, result } = await undo(job);
    expect([counts.written, result?.changedSince]).toEqual([job.counts.written, undefined]);
    await expect(world.resume(job)).rejects.toMatchObject({
      code: 'WrongStatus',
      message: expect.stringMatching(/undo/),
    });
    await world.expectItems(table, items);
  });
});

describe('the undo of an update', () => {
  test('restores only the attributes that it changed, the marker too', async () => {
    const items = numbered(3, () => ({ bal: { N: '5' }, gone: { SS: ['a'] }, other: { S: 'old' } }));
    const table = await world.table({ items });
    const update = 'SET bal = bal + 10, added = true REMOVE gone';
    const job = await world.run({ operation: 'update', table, update, marker: 'by', undoable: true });
    const theirs = { other: { S: 'theirs' }, more: { N: '1' } };
    await world.put(
      table,
      (await world.items(table)).map((item) => ({ ...item, ...theirs })),
    );

    const { counts, result } = await undo(job);
    expect([counts.written, result?.changedSince]).toEqual([3, undefined]);
    await world.expectItems(
      table,
      items.map((item) => ({ ...item, ...theirs })),
    );
  });

  test('takes back one increment, from the value that the update really met', async () => {
    const [item] = numbered(1, () => ({ bal: { N: '5' } }));
    const table = await world.table({ items: [item] });
    const slipped = { ...item, bal: { N: '100' } };
    world.proxy.intercept = racing('item#0', () => world.put(table, [slipped]), losingFirstReplies());
    const job = await world.run({
      operation: 'update',
      table,
      update: 'ADD bal 10',
      marker: 'by',
      undoable: true,
    });
    await world.expectItems(table, [{ ...item, bal: { N: '110' }, by: { S: job.id } }]);
    await undo(job);
    await world.expectItems(table, [slipped]);
  });

  test('does not touch an item that left the filter before its write, whatever it holds later', async () => {
    const table = await world.table({ items: versions(2, 'old') });
    const left = { ...versions(1, 'theirs')[0], n: { N: '9' } };
    world.proxy.intercept = racing('item#0', () => world.put(table, [left]));
    const job = await world.run({ ...CHANGES.update(table, 2), undoable: true });
    expect(job.counts).toMatchObject({ written: 1, skipped: 1 });
    const later = { ...left, v: { S: 'new' } };
    await world.put(table, [later]);
    await undo(job);
    await world.expectItems(table, versions(2, 'old').with(0, later));
  });
});

describe('the undo of a copy', () => {
  test('keeps a created item that someone has added to', async () => {
    const { table, request } = await prepare('copy', [], 3);
    const job = await world.run(request);
    const theirs = { ...versions(1, 'new')[0], added: { BOOL: true } };
    await world.put(table, [theirs]);
    expect(await undo(job)).toMatchObject({
      counts: { deleted: 2, skipped: 1 },
      result: { changedSince: 1, changedSinceKeys: [{ pk: theirs.pk }] },
    });
    await world.expectItems(table, [theirs]);
  });

  test.each(['overwrite', 'skip'])(
    'with ifExists %s keeps an item that someone created just before its write',
    async (ifExists) => {
      const { table, request } = await prepare('copy', [], 3);
      const theirs = versions(1, 'theirs');
      world.proxy.intercept = racing('item#0', () => world.put(table, theirs));
      await undo(await world.run({ ...request, ifExists }));
      await world.expectItems(table, theirs);
    },
  );

  test.each(['overwrite', 'skip'])(
    'with ifExists %s keeps equal items that were there before',
    async (ifExists) => {
      const { table, request } = await prepare('copy', versions(2, 'new'), 3);
      await undo(await world.run({ ...request, ifExists }));
      await world.expectItems(table, versions(2, 'new'));
    },
  );

  test.each(['overwrite', 'skip'])(
    'with ifExists %s that merged items of several segments restores each key once',
    async (ifExists) => {
      const table = await world.table({ items: numbered(60, (n) => ({ group: { N: String(n % 10) } })) });
      const target = await world.table({ items: versions(4, 'old') });
      const transform = [{ set: { pk: 'item#{group}' } }];
      const job = await world.run({
        operation: 'copy',
        table,
        target,
        transform,
        ifExists,
        undoable: true,
        segments: 6,
        concurrency: 6,
      });
      expect(await world.items(target)).toHaveLength(10);

      const { counts, result } = await undo(job);
      expect([counts.written, counts.deleted, result?.changedSince]).toEqual([
        ifExists === 'skip' ? 0 : 4,
        6,
        undefined,
      ]);
      expect(counts.scanned).toBe(counts.written + counts.deleted + counts.skipped);
      expect(counts.scanned).toBeLessThanOrEqual(10);
      await world.expectItems(target, versions(4, 'old'));
    },
  );
});

test('the undo of an import that repeats keys goes back to before the first of them', async () => {
  const table = await world.table({ items: versions(2, 'old') });
  // Both within a page and pages apart, and once back to an earlier value.
  const rows = [...versions(4, 'a'), ...versions(600, 'b'), ...versions(4, 'c'), ...versions(1, 'a')];
  const job = await world.run({
    operation: 'import',
    table,
    file: world.file('rows.jsonl', rowsOf(rows)),
    undoable: true,
  });
  expect((await undo(job)).counts).toMatchObject({ scanned: 600, written: 2, deleted: 598, skipped: 0 });
  await world.expectItems(table, versions(2, 'old'));
});

describe('the undo of a removal', () => {
  // No condition can rule out an attribute that is added after the last read. Only the reply shows it.
  test.each([
    [
      'gained an attribute after the scan, and whose delete lost its reply',
      'BatchGetItem',
      { added: { BOOL: true } },
      true,
    ],
    ['changed just before a delete that lost its reply', 'DeleteItem', { v: { S: 'changed' } }, true],
    ['gained an attribute just before its delete', 'DeleteItem', { added: { BOOL: true } }, false],
  ])('brings back the last version of an item that %s', async (_, before, change, losesReply) => {
    const items = versions(2, 'old');
    const table = await world.table({ items });
    const changed = { ...items[0], ...change };
    let changing;
    world.proxy.intercept = async ({ action }, forward) => {
      if (action === before) await (changing ??= world.put(table, [changed]));
      const reply = await forward();
      return losesReply && action === 'DeleteItem' && reply.status === 200 ? 'reset' : reply;
    };
    const job = await world.run({ operation: 'delete', table, where: 'n = 0', undoable: true });
    world.proxy.intercept = undefined;
    expect(job.counts.deleted).toBe(1);
    await undo(job);
    await world.expectItems(table, items.with(0, changed));
  });

  test('does not bring back an item that someone else deleted first', async () => {
    const table = await world.table({ items: numbered(3) });
    world.proxy.intercept = racing('item#0', () => remove(table, numbered(1)[0]));
    const job = await world.run({ operation: 'delete', table, where: 'n < 2', undoable: true });
    expect(job.counts).toMatchObject({ deleted: 1, skipped: 1 });
    await undo(job);
    await world.expectItems(table, numbered(3).slice(1));
  });

  test('brings back the rest when a new index refuses one item', async () => {
    const items = numbered(300, (n) => ({ g: n === 232 ? { N: '1' } : { S: 'a' } }));
    const table = await world.table({ items });
    const job = await world.run({ operation: 'clear', table, undoable: true });
    // dynalite cannot add an index, so the proxy refuses for it.
    world.proxy.intercept = refusing(['item#232']);
    const failed = await world.attempt({ operation: 'undo', job: job.id });
    expect(failed.error).toEqual({
      code: 'ItemRejected',
      remedy: 'raise-limit',
      field: 'maxRejected',
      message: expect.stringMatching(/"item#232".*resume/is),
    });

    const resumed = await world.resume(failed, { maxRejected: 1 });
    expect(resumed).toMatchObject({ status: 'succeeded', counts: { written: 299, rejected: 1 } });
    expect(rejectsOf(resumed)).toMatchObject([{ key: { pk: { S: 'item#232' } } }]);
    await world.expectItems(table, items.toSpliced(232, 1));

    // With the index gone, another undo still finds the item in the journal.
    world.proxy.intercept = undefined;
    expect((await undo(job)).counts).toMatchObject({ written: 1, skipped: 299 });
    await world.expectItems(table, items);
  });
});

describe('a journal that was written over a cancel and a resume', () => {
  const items = versions(200, 'old');

  async function interrupted(operation) {
    const table = await world.table({ items });
    const fields = operation === 'clear' ? { operation, table } : CHANGES.update(table, 200);
    const request = { ...fields, undoable: true, segments: 3, concurrency: 1 };
    const job = await world.resume(
      await stopped(world, () => world.start(request), STOPS.cancelWithLostReplies),
    );
    const folder = join(world.home, 'jobs', job.id, 'journal', 'v2');
    const files = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.gz'));
    return { table, job, folder, files: files.sort().map((name) => join(folder, name)) };
  }

  test.each(['clear', 'update'])('of %s counts each key once', async (operation) => {
    const { table, job } = await interrupted(operation);
    expect(await undo(job, { dryRun: true })).toMatchObject({
      counts: { scanned: 200 },
      result: { wouldWrite: 200 },
    });
    expect((await undo(job)).counts).toMatchObject({ scanned: 200, written: 200, skipped: 0 });
    await world.expectItems(table, items);
  });

  const rewrite = (change) => (file) => writeFileSync(file, change(readFileSync(file)));
  const withoutLastLine = (bytes) =>
    gzipSync(
      gunzipSync(bytes)
        .toString()
        .replace(/[^\n]*\n?$/, ''),
    );

  test.each([
    ['missing', rmSync],
    ['cut short', rewrite((bytes) => bytes.subarray(0, bytes.length / 2))],
    ['empty', rewrite(() => '')],
    ['not a journal', rewrite(() => gzipSync('hello\n'))],
    ['short of a line', rewrite(withoutLastLine)],
  ])('with a file %s restores the rest and fails, until the file is back', async (_, damage) => {
    const { table, job, files } = await interrupted('clear');
    const file = files.at(-1);
    const bytes = readFileSync(file);
    const lost = items.filter(({ pk }) => gunzipSync(bytes).includes(`"${pk.S}"`));
    damage(file);

    expect((await world.attempt({ operation: 'undo', job: job.id, dryRun: true })).error?.code).toBe(
      'JournalIncomplete',
    );
    const failed = await world.attempt({ operation: 'undo', job: job.id });
    expect(failed.error?.code).toBe('JournalIncomplete');
    const restored = await world.items(table);
    expect(failed.counts.written).toBe(restored.length);
    expect(restored).toEqual(expect.arrayContaining(items.filter((item) => !lost.includes(item))));
    expect((await world.resume(failed)).error?.code).toBe('JournalIncomplete');

    writeFileSync(file, bytes);
    await undo(job);
    await world.expectItems(table, items);
  });

  test.each(['clear', 'update'])(
    'of %s is never taken for whole with any one file gone, or all',
    async (operation) => {
      const { job, folder, files } = await interrupted(operation);
      const verdict = async () =>
        (await world.attempt({ operation: 'undo', job: job.id, dryRun: true })).error?.code;
      expect(files.length).toBeGreaterThan(3);
      for (const file of files) {
        const bytes = readFileSync(file);
        rmSync(file);
        expect([file, await verdict()]).toEqual([file, 'JournalIncomplete']);
        writeFileSync(file, bytes);
      }
      rmSync(folder, { recursive: true });
      expect(await verdict()).toBe('JournalIncomplete');
    },
  );
});
