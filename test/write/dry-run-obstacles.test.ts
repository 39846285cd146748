/** Whatever would stop a run makes its dry run fail, or warn. */
import { chmodSync, existsSync, mkdirSync } from 'node:fs';
import { parseRequest } from '../../lib/job/parse-request';
import { exportedParts } from '../../lib/operations/export/sink';
import { guardOf } from '../../lib/service/allow-list';
import { useMigrations } from '../support/migrations';
import { isWrite } from '../support/mishaps';
import { numbered, uniqueName, until } from '../support/world';

const { world, prepare } = useMigrations();

const someTable = (more = {}) => world.table({ items: numbered(3), ...more });
const errorOf = (request, engine = undefined) =>
  world.attempt(request, engine).then(
    (job) => job.error,
    (thrown) => thrown,
  );

async function expectBothToFail(request, code, message = /./, engine = undefined) {
  const expected = { code, message: expect.stringMatching(message) };
  expect(await errorOf({ ...request, dryRun: true }, engine)).toMatchObject(expected);
  expect(await errorOf(request, engine)).toMatchObject(expected);
}

describe('an export', () => {
  const exportTo = async (file) => ({ operation: 'export', table: await someTable(), file });

  test('whose file exists', async () => {
    await expectBothToFail(await exportTo(world.file('out.json', '')), 'FileExists');
  });

  test.each(['deeper/out.json', 'deeper/parts/'])('to %s, below a file', async (name) => {
    const request = await exportTo(`${world.file('plain', '')}/${name}`);
    await expectBothToFail(request, 'AccessDenied', /plain is not a folder/);
  });

  // Root may write anywhere, and Windows has no such modes.
  (process.getuid?.() ? test : test.skip)('to a read-only folder', async () => {
    const folder = world.path(uniqueName('read-only'));
    mkdirSync(folder);
    chmodSync(folder, 0o500);
    await expectBothToFail(await exportTo(`${folder}/new/out.json`), 'AccessDenied', /cannot be written/);
  });

  test('to a folder that does not exist yet is no obstacle, and a dry run makes none', async () => {
    const folder = world.path(uniqueName('new'));
    await world.run({ ...(await exportTo(`${folder}/deeper/out.json`)), dryRun: true });
    expect(existsSync(folder)).toBe(false);
  });

  test('with too many columns for CSV', async () => {
    const items = numbered(200, (n) => ({ [`${n}`.padEnd(200, 'x')]: { BOOL: true } }));
    const request = { operation: 'export', table: await someTable({ items }), file: world.path('wide.csv') };
    for (const segments of [1, 4]) await expectBothToFail({ ...request, segments }, 'FileTooLarge');
  });

  test('whose matches are too large for one file on the stack, going by a sample', async () => {
    const request = { operation: 'export', file: 's3://bucket/out.json', where: 'n > 0', dryRun: true };
    const { dryRun } = exportedParts({ request, host: { inProcess: false } });
    const output = {};
    const writer = await dryRun.open({ request, output });
    await writer.write([{ text: { S: 'x'.repeat(300_000) } }], () => {});
    const ended = { pass: { total: 10_000, segments: 1 }, segments: [{ output }] };
    expect(() => dryRun.end(ended)).toThrow(expect.objectContaining({ code: 'FileTooLarge' }));
  });
});

test('a table that cannot be dropped', async () => {
  world.proxy.intercept = async ({ action }, forward) => {
    if (action !== 'DescribeTable') return undefined;
    const { status, json } = await forward();
    return { status, json: { Table: { ...json.Table, DeletionProtectionEnabled: true } } };
  };
  const request = { operation: 'clear', table: await someTable(), method: 'recreate' };
  await expectBothToFail(request, 'DeletionProtected');
});

test('a KMS key, which only the real run can try', async () => {
  const KMSMasterKeyArn = 'arn:aws:kms:us-east-1:000000000000:key/own';
  world.proxy.intercept = async ({ action }, forward) => {
    if (action !== 'DescribeTable') return undefined;
    const { status, json } = await forward();
    const SSEDescription = { Status: 'ENABLED', SSEType: 'KMS', KMSMasterKeyArn };
    return { status, json: { Table: { ...json.Table, SSEDescription } } };
  };
  const request = { operation: 'clear', table: await someTable(), method: 'recreate', dryRun: true };
  expect((await world.run(request)).warnings).toContainEqual(expect.stringContaining(KMSMasterKeyArn));
  expect(world.writes()).toEqual([]);
});

test('a table that the stack may only read', async () => {
  const table = await someTable();
  const jobTableArn = 'arn:aws:dynamodb:us-east-1:000000000000:table/jobs';
  const guard = guardOf({ tables: [], readOnlyTables: [table], buckets: [], roles: [], jobTableArn });
  await expectBothToFail(
    { operation: 'clear', table },
    'NotAllowed',
    /read-only/,
    world.newEngine({ guard }),
  );
});

test("an item that lacks the target's key, past the first few", async () => {
  const items = numbered(60, (n) => ({ pk: { S: 'one' }, ...(n < 59 && { id: { S: `id${n}` } }) }));
  const table = await someTable({ keys: { pk: 'S', n: 'N' }, items });
  const target = await world.table({ keys: { id: 'S' } });
  const request = { operation: 'copy', table, target };
  expect((await errorOf({ ...request, dryRun: true })).message).toContain('"id" is missing');
  expect((await errorOf(request)).message).toContain('"id" is missing');
});

test('a live copy of a table without a stream', async () => {
  const { request } = await prepare({ stream: null });
  await expectBothToFail(request, 'NoStream');
});

test('a write to the target of a live copy', async () => {
  const live = await prepare();
  await live.start();
  await live.follows();
  const request = { operation: 'clear', table: live.target };
  const { message } = await errorOf(request, live.engine);
  const dryRun = await world.attempt({ ...request, dryRun: true }, live.engine);
  expect(message).toContain('must be its only writer');
  expect(dryRun.warnings).toContain(`The real run would be refused. ${message}`);
});

test('an undo while another is running', async () => {
  const { id } = await world.run({ operation: 'clear', table: await someTable(), undoable: true });
  let release;
  const held = new Promise((resolve) => (release = resolve));
  world.proxy.intercept = (call) => (isWrite(call) ? held : undefined);
  const request = { operation: 'undo', job: id };
  const first = await world.start(request);
  await until(async () => (await world.engine.jobs.get(id)).undoneBy);
  const { warnings } = await world.engine.jobs.preview(parseRequest({ ...request, dryRun: true }));
  release();
  await world.ended(first);
  expect(warnings).toContainEqual(expect.stringMatching(/would be refused.* is undoing job/));
});

describe("an unknown job's stamps, which the sample cannot judge", () => {
  const stamp = { stampedBy: { S: '0123456789abcdef0123456789abcdef' } };
  /** The sample reads the first 1,000 of these. */
  async function updateOf(isStamped, where = undefined) {
    const items = numbered(1010, (n) => ({ pk: { S: 'one' }, ...(isStamped(n) && stamp) }));
    const table = await someTable({ keys: { pk: 'S', n: 'N' }, items });
    return { operation: 'update', table, where, update: 'ADD credit 1', marker: 'stampedBy' };
  }

  test.each([
    ['only the last', (n) => n > 1005],
    ['all but the last', (n) => n < 1005],
  ])('on %s of the matches', async (_, isStamped) => {
    await expectBothToFail(await updateOf(isStamped), 'UnsafeUpdate', /changed already/);
  });

  test.each([995, 1005])('on every match from %d on are no obstacle', async (first) => {
    const request = await updateOf((n) => n >= first, `n >= ${first}`);
    expect((await world.run({ ...request, dryRun: true })).result.wouldWrite).toBe(1010 - first);
  });
});
