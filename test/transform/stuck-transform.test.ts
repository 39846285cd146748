import { once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import { WORKING } from '../../lib/aws/retry/retry';
import { startCli } from '../support/cli';
import { numbered, uniqueName, until, useWorld } from '../support/world';

const world = useWorld();

/** A copy whose module hangs on the item `n`. Planning tries only the first few items of a table. */
async function stuckCopy(when, { holdsTimer = false } = {}) {
  const [items, n] = when === 'planning' ? [numbered(1), 0] : [numbered(1000), 500];
  const [table, target] = [await world.table({ items }), await world.table()];
  const [hung, mended] = [world.path(uniqueName('hung')), world.path(uniqueName('mended'))];
  const module = world.file(
    'stuck.js',
    `const fs = require('node:fs');
    module.exports = (item) => item.n.N !== '${n}' || fs.existsSync(${JSON.stringify(mended)}) ? item : new Promise(() => {
      if (${holdsTimer}) setInterval(() => {}, 1000);
      fs.writeFileSync(${JSON.stringify(hung)}, '');
    });`,
  );
  return {
    items,
    request: { operation: 'copy', table, target, transform: [{ module }] },
    hangs: () => until(() => existsSync(hung)),
    mend: () => writeFileSync(mended, ''),
  };
}

const impatient = () => world.newEngine({ retry: { ...WORKING, stallMs: 300 } });

test('a module that never resolves is refused at planning', async () => {
  const { request } = await stuckCopy('planning');
  await expect(world.start(request, impatient())).rejects.toMatchObject({
    code: 'TransformFailed',
    message: expect.stringMatching(/stuck\.js" gave no result for the item \(pk: "item#0"\) within 0\.3 s/),
  });
});

test('at work it fails the job, which resumes once the module is mended', async () => {
  const { request, items, mend } = await stuckCopy('work');
  const job = await world.attempt(request, impatient());
  expect(job.error).toEqual({
    code: 'TransformFailed',
    remedy: 'resume',
    message: expect.stringMatching(/stuck\.js" gave no result for the item \(pk: "item#500"\)/),
  });
  mend();
  expect(await world.resume(job)).toMatchObject({ status: 'succeeded', counts: { written: 1000 } });
  await world.expectItems(request.target, items);
});

test('it fails an import too, and is no bad row to set aside', async () => {
  const { request } = await stuckCopy('work');
  const rows = numbered(600).map((Item) => JSON.stringify({ Item }));
  const file = world.file('rows.jsonl', rows.join('\n'));
  const { target: table, transform } = request;
  const job = await world.attempt(
    { operation: 'import', table, file, transform, maxRejected: 5 },
    impatient(),
  );
  expect([job.error.code, job.counts.rejected]).toEqual(['TransformFailed', 0]);
});

test('a cancel does not wait for it', async () => {
  const { request, hangs } = await stuckCopy('work');
  const job = await world.start(request);
  await hangs();
  await world.engine.jobs.cancel(job.id);
  expect((await world.ended(job)).status).toBe('cancelled');
});

test.each([
  ['SIGTERM', 'planning', { code: 'Cancelled' }],
  ['SIGINT', 'work', { status: 'cancelled' }],
  ['SIGTERM', 'work', { status: 'cancelled' }],
])('%s at %s ends the process, though the module holds a timer', async (signal, when, printed) => {
  const { request, hangs } = await stuckCopy(when, { holdsTimer: true });
  const run = startCli(['run', '-', '--json', '--yes'], { input: JSON.stringify(request) });
  await hangs();
  run.child.kill(signal);
  const { status, stdout } = await run.ended;
  expect([status, JSON.parse(stdout)]).toMatchObject([130, printed]);
});

test('the process waits for a slow reader of its output before it leaves a timer behind', async () => {
  const [table, target] = [await world.table({ items: numbered(1) }), await world.table()];
  const module = world.file(
    'chatty.js',
    `setInterval(() => {}, 1000);
    process.stdout.write('x'.repeat(2_000_000));
    module.exports = (item) => item;`,
  );
  const request = { operation: 'copy', table, target, transform: [{ module }] };
  const run = startCli(['run', '-', '--json', '--yes'], { input: JSON.stringify(request) });
  run.child.stdout.pause();
  await until(async () => (await world.items(target)).length > 0);
  await Promise.race([once(run.child, 'exit'), new Promise((resolve) => setTimeout(resolve, 2000))]);
  run.child.stdout.resume();
  const { status, stdout } = await run.ended;
  expect([status, JSON.parse(stdout.slice(2_000_000)).status]).toEqual([0, 'succeeded']);
});
