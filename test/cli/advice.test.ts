import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { DeleteTableCommand } from '@aws-sdk/client-dynamodb';
import { explainHome } from '../../lib/files/storage/home-errors';
import { shellWord } from '../../lib/words/shell';
import { cli, launch } from '../support/cli';
import { numbered, uniqueName, useWorld } from '../support/world';

const world = useWorld();

/** Runs a command as if it had been pasted into a terminal. */
function paste(command, env = {}) {
  const script = `dynabulk() { "$NODE" "$CLI" "$@" --yes; }; ${command}`;
  const program = { NODE: process.execPath, CLI: resolve('dist/bin/dynabulk.js') };
  return launch('sh', ['-c', script], { env: { ...program, ...env } }).ended;
}

const commandAfter = (label, text) => new RegExp(`${label}[^:]*: (dynabulk .*)`).exec(text)[1];
const dropTable = (TableName) => world.client.send(new DeleteTableCommand({ TableName }));

describe('a printed command', () => {
  test('has words that a shell reads back as they were', async () => {
    const words = ["o'brien", 'a b', '$HOME', '`a`', '"', '\\', '*', '~', '#a', 'a;b&c', '', 'é', 'a\nb'];
    const { stdout } = await paste(`printf '%s|' ${words.map(shellWord).join(' ')}`);
    expect(stdout).toBe(`${words.join('|')}|`);
  });

  test("loads a journal from a home with an apostrophe, in the job's own region", async () => {
    const env = { DYNABULK_HOME: world.path("o'brien's $jobs") };
    const name = await world.table({ items: numbered(3) });
    const cleared = await cli(['clear', name, '--undoable', '--yes', '--region', 'eu-north-1'], { env });
    await dropTable(name);
    await world.table({ name });
    const refused = await paste(commandAfter('To take it back', cleared.stderr), env);

    world.proxy.calls.length = 0;
    expect(await paste(commandAfter('To load it', refused.stderr), env)).toMatchObject({ status: 0 });
    await world.expectItems(name, numbered(3));
    expect(world.writes().map(({ region }) => region)).toEqual(Array(3).fill('eu-north-1'));
  });
});

describe('a resume is advised only where it can help', () => {
  test('not for a CSV export with too many columns, which works in another format', async () => {
    const items = numbered(200, (n) => ({ [`${'a'.repeat(200)}${n}`]: { S: 'x' } }));
    const args = ['export', await world.table({ items }), world.path('wide.csv')];
    const { stdout, stderr } = await cli(args);
    expect(stderr).toContain('The job failed: FileTooLarge.');
    expect(stdout + stderr).not.toMatch(/resume/i);
    expect(stdout).toContain('Start a new export with --format set to');
    expect(await cli([...args, '--format', 'json'])).toMatchObject({ status: 0 });
  });

  test('not after the table was deleted', async () => {
    const table = await world.table({ items: numbered(3) });
    let dropping;
    world.proxy.intercept = async ({ action }) => {
      if (action === 'BatchWriteItem') await (dropping ??= dropTable(table));
      if (dropping) return { status: 400, json: { __type: 'x#ResourceNotFoundException', message: 'gone' } };
    };
    const { stdout, stderr } = await cli(['clear', table, '--yes']);
    expect(stderr).toContain('The job failed: TableNotFound.');
    expect(stdout + stderr).not.toMatch(/resume/i);
  });

  test('with a higher cap, after the cost cap was reached', async () => {
    const table = await world.table({ items: numbered(300) });
    const stopped = await cli(['clear', table, '--yes', '--max-cost-usd', '0.00013']);
    expect(stopped.stderr).toContain('The job failed: CostCapReached.');
    expect(await paste(commandAfter('To go on', stopped.stderr))).toMatchObject({ status: 0 });
    await world.expectItems(table, []);
  });

  test("once a file that took an export's name has been moved away", async () => {
    const file = world.path('taken.json');
    const table = await world.table({ items: numbered(3) });
    world.proxy.intercept = ({ action, input }) => {
      if (action === 'Scan' && input.Select !== 'COUNT') writeFileSync(file, 'mine');
    };
    const stopped = await cli(['export', table, file]);
    expect(stopped.stdout).toContain('already exists. Move it away, and resume the job.');

    world.proxy.intercept = undefined;
    rmSync(file);
    expect(await paste(commandAfter('To go on', stopped.stderr))).toMatchObject({ status: 0 });
    expect(readFileSync(file, 'utf8')).toContain('item#2');
  });
});

describe('a home that cannot be written is named, with DYNABULK_HOME', () => {
  const naming = (home, code) => new RegExp(`Jobs cannot be kept in ${home}: ${code}.* set DYNABULK_HOME`);

  test.each(['count TABLE', 'jobs', 'import TABLE - </dev/null'])(
    'if it lies in a file: %s',
    async (command) => {
      const home = `${world.file('plain', '')}/home`;
      const run = await paste(`dynabulk ${command.replace('TABLE', await world.table())}`, {
        DYNABULK_HOME: home,
      });
      expect(run).toMatchObject({ status: 2, stderr: expect.stringMatching(naming(home, 'ENOTDIR')) });
    },
  );

  test("if a job's record does not fit", async () => {
    const home = world.path(uniqueName('home'));
    const run = await paste(`ulimit -f 0; dynabulk count ${await world.table()}`, { DYNABULK_HOME: home });
    expect(run).toMatchObject({ status: 2, stderr: expect.stringMatching(naming(home, 'EFBIG')) });
  });

  test('if staged items do not fit, and the job goes on once the home has been moved', async () => {
    const [home, moved] = [world.path(uniqueName('home')), world.path(uniqueName('home'))];
    const table = await world.table({ items: numbered(3, () => ({ text: { S: 'x'.repeat(300_000) } })) });
    const file = world.path('large.json');
    const run = await paste(`ulimit -f 100; dynabulk export ${table} ${file}`, { DYNABULK_HOME: home });
    expect(run.stdout).toMatch(naming(home, 'EFBIG'));

    renameSync(home, moved);
    const resumed = await paste(commandAfter('To go on', run.stderr), { DYNABULK_HOME: moved });
    expect(resumed).toMatchObject({ status: 0 });
    expect(readFileSync(file, 'utf8').trim().split('\n')).toHaveLength(3);
  });

  test.each(['ENOSPC', 'EACCES', 'EROFS'])('for %s', (code) => {
    const error = Object.assign(new Error(`${code}: no`), { code, syscall: 'write' });
    expect(explainHome('/jobs', error).message).toMatch(naming('/jobs', code));
  });
});

describe('a module that throws is named with its file and line', () => {
  const HELPER = 'type Tag = { S: string };\n\nexport const upper = (tag: Tag) =>\n  tag.S.toUpperCase();\n';

  test.each([
    ['m.js', '// Tags.\n\nmodule.exports = (item) => {\n  throw new Error("no");\n};', 'm.js:4'],
    [
      'm.ts',
      'interface A {\n  a: 1;\n}\nexport default async (a: A) => {\n  await a;\n  JSON.parse("{");\n};',
      'm.ts:6',
    ],
    ['m.ts', 'import { upper } from "./helper";\nexport default (item) => upper(item.tag);', 'helper.ts:4'],
    ['m.ts', 'type A = 1;\n\nthrow new Error("on loading");\nexport default (a: A) => a;', 'm.ts:3'],
  ])('%s, %j', async (name, source, place) => {
    const folder = world.path(uniqueName('module'));
    mkdirSync(folder);
    writeFileSync(`${folder}/helper.ts`, HELPER);
    writeFileSync(`${folder}/${name}`, source);
    const [table, target] = [await world.table({ items: numbered(1) }), await world.table()];
    const transform = JSON.stringify([{ module: name }]);
    const { stdout, stderr } = await cli(['copy', table, target, '--transform', transform, '--yes'], {
      cwd: folder,
    });
    expect(stdout + stderr).toContain(`(at ${place})`);
  });
});
