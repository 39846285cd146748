import http from 'node:http';
import { buildProgram } from '../../lib/cli/main';
import { printable } from '../../lib/cli/terminal/format';
import { cli, cliJson, startCli } from '../support/cli';
import { awsError, listen } from '../support/proxy';
import { numbered, until, useWorld } from '../support/world';

const world = useWorld();

async function slowCopy() {
  const [table, target] = [await world.table({ items: numbered(1000) }), await world.table()];
  const run = startCli(['copy', table, target, '--max-write-units', '100', '--json']);
  const id = await until(() => /Job (\w+)/.exec(run.stderr)?.[1]);
  await until(async () => (await world.engine.jobs.get(id)).counts.written > 0);
  return { run, id, target };
}

test('copy, diff, clear, jobs and status tell their outcome by exit status and JSON', async () => {
  const [table, target] = [await world.table({ items: numbered(30) }), await world.table()];
  const report = world.path('diff.jsonl');
  expect(await cliJson(['diff', table, target, '--report', report])).toMatchObject({
    status: 3,
    json: { status: 'succeeded', result: { missing: 30, report } },
  });
  expect(await cliJson(['copy', table, target, '--endpoint-url', world.upstreams.dynamodb])).toMatchObject({
    status: 0,
    json: { counts: { written: 30 } },
  });
  expect((await cli(['diff', table, target])).status).toBe(0);

  const { status, json } = await cliJson(['clear', table, target, '--yes']);
  expect([status, json.jobs.map(({ counts }) => counts.deleted)]).toEqual([0, [30, 30]]);
  expect((await cliJson(['jobs', '--limit', '1'])).json.jobs).toEqual([json.jobs[1]]);
  expect((await cli(['status', json.jobs[0].id])).stdout).toMatch(/succeeded[^]*30 deleted/);
});

test('flags become the fields of the request', async () => {
  const table = await world.table({ items: numbered(1) });
  const { json } = await cliJson([
    'delete',
    table,
    '--where',
    'n = 5',
    '--no-recheck',
    '--max-cost-usd',
    '1.5',
    '-y',
  ]);
  expect(json.request).toEqual({
    operation: 'delete',
    table,
    where: 'n = 5',
    recheck: false,
    maxCostUsd: 1.5,
  });
});

test('run takes a request on standard input, or in a file that PowerShell wrote', async () => {
  const request = JSON.stringify({ operation: 'count', table: await world.table({ items: numbered(4) }) });
  expect((await cliJson(['run', '-'], { input: request })).json.counts.matched).toBe(4);
  expect(
    (await cliJson(['run', world.file('request.json', Buffer.from(`\uFEFF${request}\r\n`, 'utf16le'))])).json
      .counts.matched,
  ).toBe(4);
});

test("the summary tells a job's counts from its result", async () => {
  const { stdout } = await cli(['count', await world.table({ items: numbered(4) })]);
  expect(stdout.match(/^ +counts .*/gm)).toEqual([expect.stringMatching(/counts +4 scanned, 4 matched$/)]);
  expect(stdout).toMatch(/^4 items\.\n/);
});

test('without a terminal or --yes, it shows what is at stake and changes nothing', async () => {
  const [table, target] = [
    await world.table({ items: numbered(5) }),
    await world.table({ items: numbered(1) }),
  ];
  const { status, stderr } = await cli(['clear', table]);
  expect([status, stderr]).toEqual([
    2,
    expect.stringMatching(`${table}: 5 items .* account 000000000000, region us-east-1[^]*--yes`),
  ]);
  expect((await cli(['copy', table, target])).status).toBe(2);
  expect((await cli(['clear', table, 'mistyped', '--yes'])).status).toBe(2);
  expect(world.writes()).toEqual([]);
});

test('the prompt shows how many items match, out of how many, and every warning', async () => {
  const table = await world.table({ items: numbered(12) });
  expect((await cli(['delete', table, '--where', 'n < 3'])).stderr).toContain('matches 3 of 12 items');

  const request = { operation: 'delete', table, where: 'attribute_not_exists(colour)' };
  const { matching, warnings } = await world.engine.jobs.preview(request);
  expect([matching, warnings.length > 0]).toMatchObject([{ items: 12, outOf: 12 }, true]);
  const { stderr } = await cli(['delete', table, '--where', request.where]);
  for (const warning of warnings)
    expect(stderr).toContain(`warning ${warning.replace('"where"', '--where')}`);
});

test('a failed job exits with 1', async () => {
  world.proxy.intercept = ({ action }) =>
    action === 'BatchWriteItem' ? awsError('AccessDeniedException') : undefined;
  const { status, stdout } = await cli(['clear', await world.table({ items: numbered(1) }), '--yes']);
  expect([status, stdout]).toEqual([1, expect.stringContaining('AccessDenied')]);
});

test.each([
  [['clear', 'orders', '--dryrun'], {}, /Did you mean --dry-run/],
  [['claer', 'orders'], {}, /Did you mean clear/],
  [['delete', 'orders', '--where', 'a = 1', '--where', 'b = 2'], {}, /given twice/],
  [['delete', 'orders', '--where', ''], {}, /must not be empty/],
  [['delete', 'orders', '--where', 'a', '=', '1'], {}, /too many arguments/],
  [['clear', 'orders', '--segments', 'many'], {}, /must be a number/],
  [['clear', 'orders', '--endpoint-url', ''], {}, /--endpoint-url is empty/],
  [['clear', 'orders', '--endpoint-url', 'localhost:8000'], {}, /must be a URL/],
  [['clear', 'orders', '--idempotency-key', ''], {}, /--idempotency-key is empty/],
  [['clear', 'orders', '--idempotency-key', '--dry-run'], {}, /needs a value, but is followed by --dry-run/],
  [['update', 'orders', '--update', 'ADD n 1', '--marker', '-y', '--dry-run'], {}, /--marker needs a value/],
  [['--region', '--dry-run', 'clear', 'orders'], {}, /--region needs a value/],
  [['clear', 'orders', '--no-wait'], {}, /needs --stack or --api/],
  [['count', 'orders'], { AWS_REGION: '', AWS_DEFAULT_REGION: '' }, /Pass --region/],
  [['count', 'orders'], { AWS_ACCESS_KEY_ID: '' }, /credentials are missing/],
  [['status', 'nope'], {}, /no job "nope"/],
])('%j is refused in one line', async (args, env, advice) => {
  const { status, stdout, stderr } = await cli([...args, '--json'], { env });
  expect([status, stderr.trim().split('\n'), JSON.parse(stdout).detail]).toEqual([
    2,
    [expect.stringMatching(advice)],
    expect.stringMatching(advice),
  ]);
});

test('what a module logs stays out of the JSON', async () => {
  const [table, target] = [await world.table({ items: numbered(2) }), await world.table()];
  const module = world.file('logs.cjs', "module.exports = (item) => (console.log('seen'), item);");
  const { stdout, stderr } = await cli(['copy', table, target, '--transform', module, '--json']);
  expect([JSON.parse(stdout).counts.written, stderr]).toEqual([2, expect.stringContaining('seen')]);
});

test('an endpoint where nothing listens gets one line of advice', async () => {
  const closed = await listen(http.createServer());
  await closed.close();
  expect(await cli(['count', 'orders', '--endpoint-url', closed.url])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/^dynabulk: Cannot reach .* Check the endpoint.*\n$/),
  });
});

test('every command has help with examples', () => {
  for (const command of buildProgram().commands) {
    let help = '';
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    expect(help).toContain(`Examples:\n  dynabulk ${command.name()}`);
  }
});

test("users' text cannot steer the terminal", () => {
  expect(printable('a\x1b[2J\r\x9b\nb')).toBe('a\\x1b[2J\\x0d\\x9b\nb');
});

describe('a running job', () => {
  test('stops at Ctrl-C, with 130', async () => {
    const { run } = await slowCopy();
    run.child.kill('SIGINT');
    const { status, stdout } = await run.ended;
    expect([status, JSON.parse(stdout).status]).toEqual([130, 'cancelled']);
  });

  test('stops when another terminal cancels it, and writes nothing after that returns', async () => {
    const { run, id } = await slowCopy();
    expect(await cliJson(['cancel', id])).toMatchObject({ status: 0, json: { status: 'cancelled' } });
    const writes = world.writes().length;
    expect((await run.ended).status).toBe(130);
    expect(world.writes()).toHaveLength(writes);
  });

  test('shows as failed after kill -9, and resumes with exact counts', async () => {
    const { run, id, target } = await slowCopy();
    expect((await cli(['resume', id])).status).toBe(2);
    run.child.kill('SIGKILL');
    await run.ended;
    expect((await cliJson(['status', id])).json).toMatchObject({
      status: 'failed',
      error: { code: 'ProcessDied' },
    });
    expect(await cliJson(['resume', id, '--max-write-units', '9000'])).toMatchObject({
      status: 0,
      json: { counts: { scanned: 1000, written: 1000 } },
    });
    await world.expectItems(target, numbered(1000));
  });
});

test('--api signs its requests, and repeats a lost one under the same key', async () => {
  world.proxy.intercept = () =>
    world.proxy.calls.length === 1
      ? 'reset'
      : {
          status: 202,
          headers: { 'content-type': 'application/json' },
          json: { id: 'one', status: 'running', request: {} },
        };
  expect((await cli(['clear', 'orders', '--api', world.proxy.url, '--yes', '--no-wait'])).stdout).toBe(
    'one\n',
  );
  const [first, second] = world.proxy.calls;
  expect([second.service, second.accessKey, second.url]).toEqual(['execute-api', 'test', '/jobs']);
  expect([first.headers['idempotency-key'].length > 20, second.headers['idempotency-key']]).toEqual([
    true,
    first.headers['idempotency-key'],
  ]);
});

test('the demo copies and clears its sample', async () => {
  const { status, stdout } = await cli(['demo']);
  expect([status, stdout.match(/^Checked by reading/gm).length]).toEqual([0, 2]);
});
