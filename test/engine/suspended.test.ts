import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { updateJob } from '../../lib/store/job-store';
import { launch, startCli } from '../support/cli';
import { isWrite } from '../support/mishaps';
import { numbered, until, useWorld } from '../support/world';

const world = useWorld({ streams: { shards: 1, slowListings: 0, maxGap: 1 } });
const items = numbered(300);
const children = [];
afterEach(() => children.splice(0).forEach((child) => child.kill('SIGKILL')));

function started(request) {
  const run = startCli(['run', '-', '--yes'], { input: JSON.stringify(request) });
  children.push(run.child);
  return run;
}

async function pulseFileOf(id) {
  return join(world.home, 'runs', (await world.engine.runtime.store.getJob(id)).run.id);
}

/** Runs a job in a process of its own, and suspends that while it has writes queued. Its pulse is two minutes old. */
async function suspended(request, signal = 'SIGSTOP') {
  const run = started({ ...request, maxWriteUnits: 30 });
  // The process is waiting for this reply, so the signal does not strike in the middle of a send.
  let isSuspended = false;
  world.proxy.intercept = async (call) => {
    if (isSuspended || !isWrite(call) || world.writes().length < 3) return;
    isSuspended = run.child.kill(signal);
  };
  await until(async () => {
    const { stdout } = await launch('ps', ['-o', 'state=', '-p', String(run.child.pid)]).ended;
    return stdout.startsWith('T');
  });
  world.proxy.intercept = undefined;
  const id = await until(() => /Job (\w+)/.exec(run.stderr)?.[1]);
  const longAgo = new Date(Date.now() - 120_000);
  utimesSync(await pulseFileOf(id), longAgo, longAgo);
  return { run, id };
}

async function cancelFromHere(id) {
  await world.engine.jobs.cancel(id);
  return until(async () => {
    const job = await world.engine.jobs.get(id);
    return job.status !== 'running' && job;
  });
}

test('a suspended clear is not dead; once cancelled and undone, it wakes and changes nothing', async () => {
  const table = await world.table({ items });
  const { run, id } = await suspended({ operation: 'clear', table, undoable: true }, 'SIGTSTP');
  expect(await world.engine.jobs.get(id)).toMatchObject({ status: 'running' });
  await world.expectRefusal({ operation: 'undo', job: id }, 'WrongStatus', /cancel/i);

  expect(await cancelFromHere(id)).toMatchObject({ status: 'cancelled', lowerBound: true });
  await world.run({ operation: 'undo', job: id });
  const journal = () =>
    readdirSync(join(world.home, 'jobs', id), { recursive: true }).filter((name) => name.endsWith('.gz'));
  const before = { writes: world.writes().length, journal: journal(), job: await world.engine.jobs.get(id) };
  run.child.kill('SIGCONT');

  expect((await run.ended).status).toBe(130);
  expect({ writes: world.writes().length, journal: journal(), job: await world.engine.jobs.get(id) }).toEqual(
    before,
  );
  await world.expectItems(table, items);
});

test("a suspended live migration that is resumed elsewhere and cut over leaves the application's writes", async () => {
  const table = await world.table({ items, stream: 'NEW_AND_OLD_IMAGES' });
  const target = await world.table();
  const { run, id } = await suspended({ operation: 'copy', table, target, follow: true });
  await cancelFromHere(id);
  const engine = world.newEngine();
  engine.runtime.host.followTimes = { poll: 10, idlePoll: 20, settle: 0, lease: 4000 };
  await engine.jobs.resume(id, { maxWriteUnits: 9000 });
  await until(async () => (await engine.jobs.get(id)).phase === 'follow');
  await engine.jobs.cutover(id);
  expect(await world.ended({ id }, engine)).toMatchObject({ status: 'succeeded' });
  const newer = numbered(300, () => ({ by: { S: 'the application' } }));
  await world.put(target, newer);

  run.child.kill('SIGCONT');
  await run.ended;

  await world.expectItems(target, newer);
  expect(await engine.jobs.get(id)).toMatchObject({ status: 'succeeded' });
});

test("a live migration that wakes after another machine has taken its target leaves the application's writes", async () => {
  const table = await world.table({ items: numbered(3), stream: 'NEW_AND_OLD_IMAGES' });
  const target = await world.table();
  const run = started({ operation: 'copy', table, target, follow: true });
  const id = await until(() => /Job (\w+)/.exec(run.stderr)?.[1]);
  await until(async () => (await world.engine.jobs.get(id)).result?.comparedAt);
  run.child.kill('SIGTSTP');
  await sleep(3500);
  for (const item of numbered(3, () => ({ by: { S: 'the old application' } })))
    await world.streams.put(table, item);
  const newer = numbered(3, () => ({ by: { S: 'the new application' } }));
  await world.put(target, newer);

  run.child.kill('SIGCONT');

  expect((await run.ended).status).toBe(1);
  expect((await world.engine.jobs.get(id)).error.code).toBe('TargetTaken');
  await world.expectItems(target, newer);
});

test('closing the terminal of a suspended job does not cancel the run that has taken over', async () => {
  const table = await world.table({ items });
  const { run, id } = await suspended({ operation: 'clear', table });
  await cancelFromHere(id);
  let release;
  const released = new Promise((resolve) => (release = resolve));
  world.proxy.intercept = (call) => (isWrite(call) ? released : undefined);
  await world.engine.jobs.resume(id, { maxWriteUnits: 9000 });

  run.child.kill('SIGHUP');
  run.child.kill('SIGCONT');
  const { stderr } = await run.ended;
  release();

  expect(stderr).toMatch(/resumed elsewhere/);
  expect(await world.ended({ id })).toMatchObject({ status: 'succeeded' });
});

test("a process that has only been given a dead job's process id does not keep that job running", async () => {
  const { run, id } = await suspended({ operation: 'clear', table: await world.table({ items }) });
  run.child.kill('SIGKILL');
  await run.ended;
  const other = spawn('sleep', ['60']);
  children.push(other);
  await once(other, 'spawn');
  await updateJob(world.engine.runtime.store, id, (job) => ({
    ...job,
    run: { ...job.run, process: { ...job.run.process, pid: other.pid } },
  }));

  expect(await world.engine.jobs.get(id)).toMatchObject({ error: { code: 'ProcessDied' } });
});

test('a recreate whose terminal closes after the drop brings the table back', async () => {
  const table = await world.table({ items: numbered(3) });
  const run = started({ operation: 'clear', table, method: 'recreate' });
  world.proxy.intercept = async ({ action, input }, forward) => {
    if (action !== 'DeleteTable' || input.TableName !== table) return undefined;
    const reply = await forward();
    for (const stream of [run.child.stdout, run.child.stderr]) stream.destroy();
    for (const signal of ['SIGHUP', 'SIGHUP', 'SIGTERM']) {
      run.child.kill(signal);
      await sleep(50);
    }
    return reply;
  };

  expect((await run.ended).status).toBe(0);
  await world.expectItems(table, []);
});

test('serve stops in good order at SIGHUP', async () => {
  const run = startCli(['serve', '--port', '0', '--endpoint-url', world.proxy.url]);
  children.push(run.child);
  await until(() => /Ctrl-C stops it/.test(run.stdout));
  run.child.kill('SIGHUP');
  expect((await run.ended).status).toBe(0);
});
