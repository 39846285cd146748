import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { resolve } from 'node:path';
import { piecesOf } from '../../lib/cli/pipes/output';
import { cli, launch, startCli } from '../support/cli';
import { numbered, until, useWorld } from '../support/world';

const world = useWorld();

/** Runs a line of bash in which `d` is the CLI. */
const shell = (line) =>
  launch('bash', ['-c', `d() { "$NODE" "$CLI" "$@"; }; ${line}`], {
    env: { NODE: process.execPath, CLI: resolve('dist/bin/dynabulk.js') },
  }).ended;
const idIn = (stderr) => /Job (\w+)/.exec(stderr)?.[1];
const folderOf = (id) => world.engine.runtime.host.folderOf(id);
const jobFolders = () => readdirSync(resolve(folderOf('any'), '..')).sort();
const count = async (table) => (await world.run({ operation: 'count', table })).counts.matched;
/** Far more than a pipe holds. */
const large = () =>
  world.table({ items: numbered(300).map((item) => ({ ...item, pad: { S: 'x'.repeat(8000) } })) });

test('an export piped into an import moves every item once, and leaves no spool', async () => {
  const [table, target] = [await world.table({ items: numbered(300) }), await world.table()];
  const [seen, result] = [world.path('seen.json'), world.path('result.json')];
  const { stdout } = await shell(
    `d export ${table} - --segments 4 --json 2>${result} | tee ${seen} | d import ${target} - --json`,
  );
  const job = JSON.parse(stdout);
  expect(job).toMatchObject({ status: 'succeeded', counts: { scanned: 300, written: 300 } });
  expect(readFileSync(seen, 'utf8')).toMatch(/^(\{"Item":.*\}\n){300}$/);
  expect(readFileSync(result, 'utf8')).toContain('"status": "succeeded"');
  expect((await world.run({ operation: 'diff', table, target })).result).toMatchObject({
    missing: 0,
    changed: 0,
  });
  expect(existsSync(`${folderOf(job.id)}scratch`)).toBe(false);
});

test('a named pipe carries CSV, and process substitution carries keys and lines', async () => {
  const [table, target] = [await world.table({ items: numbered(20) }), await world.table()];
  const [fifo, all, out] = ['rows.csv.gz', 'all.json', 'out.csv'].map((name) => world.path(name));
  execFileSync('mkfifo', [fifo]);
  await world.run({ operation: 'export', table, file: all });
  const { status, stderr } = await shell(
    `set -e; d export ${table} ${fifo} & d import ${target} ${fifo}; wait $!
     d export ${table} >(cat >${out}) --format csv --columns n --keys <(head -3 ${all}); wait $!`,
  );
  expect({ status, stderr }).toMatchObject({ status: 0 });
  expect(await count(target)).toBe(20);
  expect(readFileSync(out, 'utf8')).toMatch(/^n\r?\n(\d+\r?\n){3}$/);
});

test('a reader that leaves cancels the export quietly, and it cannot be resumed', async () => {
  const { status, stdout, stderr } = await shell(`set -o pipefail; d export ${await large()} - | head -1`);
  expect([status, Object.keys(JSON.parse(stdout))]).toEqual([141, ['Item']]);
  expect(stderr).toMatch(/^Job \w+\n {2}table in .*\n$/);
  const job = await world.engine.jobs.get(idIn(stderr));
  expect(job.status).toBe('cancelled');
  expect(job.counts.written).toBeLessThan(300);
  await expect(world.engine.jobs.resume(job.id, {})).rejects.toThrow(/wrote to a pipe/);
});

test.each([
  ['SIGTERM', /did not finish/],
  ['SIGKILL', /middle of a line/],
])('an export that waits for its reader and gets %s is not imported', async (signal, problem) => {
  const target = await world.table();
  const run = startCli(['export', await large(), '/dev/stdout']);
  run.child.stdout.once('data', () => run.child.stdout.pause());
  await until(() => run.stdout && idIn(run.stderr));
  expect((await world.engine.jobs.get(idIn(run.stderr))).status).toBe('running');
  run.child.kill(signal);
  if (signal === 'SIGTERM') await until(() => /cannot be resumed/.test(run.stderr));
  run.child.stdout.resume();
  const { stdout } = await run.ended;

  const before = jobFolders();
  // The marker's last byte is not text, and every other one is ASCII.
  const input = Buffer.from(stdout.replace('\uFFFD', '\x81'), 'latin1');
  expect(await cli(['import', target, '-', '--max-rejected', '9'], { input })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(problem),
  });
  expect([jobFolders(), await count(target)]).toEqual([before, 0]);
});

test.each([64, 4095, 4096, 4097])('lines of %i bytes are written in pieces that end inside one', (length) => {
  const text = `{"a":"${'x'.repeat(length - 9)}"}\n`.repeat(200);
  const pieces = [...piecesOf(Buffer.from(text))].map(String);
  expect(pieces.join('')).toBe(text);
  expect(pieces.slice(0, -1).filter((piece) => /[}\n]$/.test(piece))).toEqual([]);
});

test('a worker that crashes after it has sent items does not send them again', async () => {
  const table = await world.table({ items: numbered(5) });
  const output = {
    sent: new Map(),
    send: jest.fn().mockRejectedValueOnce(new Error('crash')),
    complete: jest.fn(),
  };
  const host = { ...world.engine.runtime.host, pipes: { jobId: 'crashing', output } };
  const request = { operation: 'export', table, file: '/dev/stdout', segments: 1 };
  const job = await world.attempt(request, world.newEngine({ host }));
  expect(job).toMatchObject({ status: 'failed', error: { message: expect.stringMatching(/twice/) } });
  expect([output.send.mock.calls.length, output.complete.mock.calls.length]).toEqual([1, 0]);
});

test('an export that is refused does not look like an empty table', async () => {
  const table = await world.table();
  const { status, stdout, stderr } = await shell(
    `d export ${table} - --no-such-flag --json | gzip | d import ${table} - --max-rejected 9`,
  );
  expect([status, stdout]).toEqual([2, '']);
  expect(stderr).toMatch(/unknown option[^]*\/dev\/stdin/);
  expect((await cli(['import', table, '-'])).stderr).toContain('/dev/stdin has no rows');
});

test('an import goes on from its spool, whatever standard input then holds', async () => {
  const [table, target] = [await world.table({ items: numbered(200) }), await world.table()];
  const file = world.path('resumed.json');
  await world.run({ operation: 'export', table, file });
  const run = startCli(['import', target, '-', '--max-write-units', '20'], { input: readFileSync(file) });
  const id = await until(() => idIn(run.stderr));
  run.child.kill('SIGTERM');
  expect((await run.ended).status).toBe(130);
  expect((await cli(['resume', id, '--max-write-units', '9000'], { input: 'other' })).status).toBe(0);
  expect(await count(target)).toBe(200);
});

test.each([
  ['no --yes', () => [], /Pass --yes/],
  ['a key', () => ['--yes', '--idempotency-key', 'k'], /does not go with a pipe/],
  ['--api', () => ['--yes', '--api', world.upstreams.dynamodb], /only when the job runs in this process/],
])('piped keys with %s delete nothing', async (_, flags, problem) => {
  const table = await world.table({ items: numbered(2) });
  const input = `${JSON.stringify({ Item: numbered(1)[0] })}\ny\n`;
  expect(await cli(['delete', table, '--keys', '-', ...flags()], { input })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(problem),
  });
  expect(await count(table)).toBe(2);
});

test('outside the command line, a pipe is not read', async () => {
  const file = world.path('unread');
  execFileSync('mkfifo', [file]);
  await expect(world.run({ operation: 'import', table: await world.table(), file })).rejects.toThrow(
    /only the CLI reads/,
  );
});
