import { cpSync, readFileSync, rmSync } from 'node:fs';
import { unpackLines } from '../../lib/files/storage/buffers';
import { KEY_SCHEMAS, itemsFor } from '../support/items';
import { awsError } from '../support/proxy';
import { numbered, useWorld } from '../support/world';

const world = useWorld();

describe('a key list', () => {
  const list = () =>
    world.file(
      'keys.csv',
      `PK,note\n${['item#1', 'item#2', 'absent', 'item#1'].map((pk) => `${pk},x\n`).join('')}`,
    );

  test('deletes exactly its items, counts the absent ones, and retries unprocessed keys', async () => {
    const table = await world.table({ items: numbered(5) });
    world.proxy.intercept = ({ action, input }) =>
      action === 'BatchGetItem' && world.proxy.callsOf(action).length === 1
        ? { json: { Responses: {}, UnprocessedKeys: input.RequestItems } }
        : undefined;
    expect((await world.run({ operation: 'delete', table, keys: list() })).counts).toMatchObject({
      scanned: 3,
      matched: 2,
      deleted: 2,
      skipped: 1,
    });
    await world.expectItems(
      table,
      numbered(5).filter((_, n) => n !== 1 && n !== 2),
    );
  });

  test('exports each of its items once', async () => {
    const file = world.path('listed.csv');
    await world.run({
      operation: 'export',
      table: await world.table({ items: numbered(5) }),
      keys: list(),
      file,
      columns: ['n'],
    });
    expect(readFileSync(file, 'utf8').split('\n').sort()).toEqual(['', '1', '2', 'n']);
  });

  test('with a bad row deletes nothing', async () => {
    const keys = world.file('keys.jsonl', '{"pk":"item#0"}\n{"id":"item#1"}\n');
    const { error } = await world.attempt({
      operation: 'delete',
      table: await world.table({ items: numbered(2) }),
      keys,
    });
    expect(error).toMatchObject({ code: 'BadRows', message: expect.stringContaining('line 2') });
    expect(world.writes()).toEqual([]);
  });
});

describe('undo', () => {
  const journalOf = (id) => `${world.home}/jobs/${id}/journal/`;

  test('puts back every type, and never overwrites a newer item', async () => {
    const keys = KEY_SCHEMAS[1];
    const items = itemsFor(keys, 200);
    const table = await world.table({ keys, items });
    const { id } = await world.run({ operation: 'clear', table, undoable: true, verify: true });
    const newer = { ...items[0], text: { S: 'newer' } };
    await world.put(table, [newer]);

    expect((await world.run({ operation: 'undo', job: id, dryRun: true })).result).toMatchObject({
      wouldWrite: 199,
      wouldSkip: 1,
    });
    expect((await world.run({ operation: 'undo', job: id })).counts).toMatchObject({
      written: 199,
      skipped: 1,
    });
    await world.expectItems(table, items.with(0, newer));
  });

  test('finds each item in the journal before its delete is sent', async () => {
    const table = await world.table({ items: numbered(300) });
    const { files } = world.engine.runtime;
    const unjournaled = [];
    world.proxy.intercept = async ({ action, input }) => {
      if (action !== 'BatchWriteItem') return;
      const parts = (await files.list(journalOf((await starting).id))).filter(({ location }) =>
        location.endsWith('.gz'),
      );
      const text = (await Promise.all(parts.map(({ location }) => unpackLines(files, location)))).join();
      unjournaled.push(
        ...input.RequestItems[table].filter(
          ({ DeleteRequest }) => !text.includes(`"${DeleteRequest.Key.pk.S}"`),
        ),
      );
    };
    const starting = world.start({ operation: 'clear', table, undoable: true, segments: 2 });
    expect((await world.ended(await starting)).counts.deleted).toBe(300);
    expect(unjournaled).toEqual([]);
  });

  test('deletes nothing if the journal cannot be written', async () => {
    const files = { write: () => Promise.reject(new Error('disk full')) };
    const job = await world.attempt(
      { operation: 'clear', table: await world.table({ items: numbered(5) }), undoable: true },
      world.newEngine({ files }),
    );
    expect(job.error).toMatchObject({ code: 'WorkerFailed', message: expect.stringContaining('disk full') });
    expect(world.writes()).toEqual([]);
  });

  test('works after a job that broke off', async () => {
    const table = await world.table({ items: numbered(1000) });
    world.proxy.intercept = ({ action }, forward) =>
      action === 'BatchWriteItem' && world.writes().length > 10
        ? forward().then(() => awsError('AccessDeniedException'))
        : undefined;
    const { id, status } = await world.attempt({ operation: 'clear', table, undoable: true });
    world.proxy.intercept = undefined;
    expect([status, (await world.items(table)).length < 1000]).toEqual(['failed', true]);
    await world.run({ operation: 'undo', job: id });
    await world.expectItems(table, numbered(1000));
  });

  test('brings back the version that was deleted, if the item changed after the scan', async () => {
    const table = await world.table({ items: numbered(2) });
    const changed = { ...numbered(1)[0], added: { BOOL: true } };
    world.proxy.intercept = async ({ action }) =>
      void (action === 'DeleteItem' && (await world.put(table, [changed])));
    const { id } = await world.run({ operation: 'delete', table, where: 'n = 0', undoable: true });
    await world.run({ operation: 'undo', job: id });
    await world.expectItems(table, numbered(2).with(0, changed));
  });

  test('reads a journal of format version 1', async () => {
    const [keys, items] = [KEY_SCHEMAS[1], itemsFor(KEY_SCHEMAS[1], 3)];
    const table = await world.table({ keys });
    const { id } = await world.run({ operation: 'clear', table, undoable: true });
    cpSync('test/fixtures/v1/journal', journalOf(id), { recursive: true });
    await world.run({ operation: 'undo', job: id });
    await world.expectItems(table, items);
  });

  test('is refused for a job without a journal, and fails on one that is partly gone', async () => {
    const clear = async (fields) =>
      (
        await world.run({
          operation: 'clear',
          table: await world.table({ items: numbered(200) }),
          segments: 2,
          ...fields,
        })
      ).id;
    const [plain, undoable] = [await clear({}), await clear({ undoable: true })];
    await world.expectRefusal({ operation: 'undo', job: plain }, 'NotUndoable', /kept no journal/);
    rmSync(`${journalOf(undoable)}v2/changes/0`, { recursive: true });
    expect((await world.attempt({ operation: 'undo', job: undoable })).error.code).toBe('JournalIncomplete');
    rmSync(journalOf(undoable), { recursive: true });
    expect((await world.attempt({ operation: 'undo', job: undoable })).error.message).toMatch(
      /deleted 200 items, but only 0/,
    );
  });
});
