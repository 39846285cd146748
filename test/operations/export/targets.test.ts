import { execFileSync } from 'node:child_process';
import {
  existsSync,
  lstatSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { awsError } from '../../support/proxy';
import { numbered, uniqueName, useWorld } from '../../support/world';

const world = useWorld({ s3: true });
const files = () => world.engine.runtime.files;
const put = (location, content) => files().write(location, Buffer.from(content));
const read = (location) => text(files().read(location));
const snapshot = async (folder) =>
  (await files().list(folder)).sort((a, b) => a.location.localeCompare(b.location));

function diskFolder() {
  const folder = world.path(`${uniqueName('out')}/`);
  mkdirSync(folder);
  return folder;
}

const exportOf = async (file, count = 3, more = {}) => ({
  operation: 'export',
  table: await world.table({ items: numbered(count) }),
  file,
  ...more,
});

async function failedExport(request) {
  world.proxy.intercept = ({ action, input }) =>
    action === 'Scan' && input.Segment === 1 && input.TotalSegments === 2 && !input.Select
      ? awsError('AccessDeniedException')
      : undefined;
  const job = await world.attempt({ ...request, segments: 2, concurrency: 1 });
  world.proxy.intercept = undefined;
  expect(job.error.code).toBe('AccessDenied');
  return job;
}

/** An engine that calls `around` in place of each write. */
const engineWith = (around) =>
  world.newEngine({
    files: Object.assign(Object.create(files()), {
      write: (...args) => around(args[0], () => files().write(...args)),
    }),
  });

async function expectExported(file, count) {
  const table = await world.table();
  await world.run({ operation: 'import', table, file });
  await world.expectItems(table, numbered(count));
}

describe.each(['disk', 'S3'])('on %s', (place) => {
  const newFolder = async () => (place === 'S3' ? `s3://${await world.bucket()}/out/` : diskFolder());

  test.each([0, 5])('a resumed export leaves alone one of %i items that took its folder', async (count) => {
    const folder = await newFolder();
    const failed = await failedExport(await exportOf(folder, 20));
    await files().remove((await snapshot(folder)).map(({ location }) => location));
    await world.run(await exportOf(folder, count));
    const before = await snapshot(folder);
    expect((await world.resume(failed)).error.code).toBe('FileExists');
    expect(await snapshot(folder)).toEqual(before);
  });

  test.each([
    ['a.json', 'a.json'],
    ['', 'other.csv'],
  ])('a resumed export to "%s" stops at a new %s, and goes on once it is gone', async (name, other) => {
    const folder = await newFolder();
    const failed = await failedExport(await exportOf(folder + name, 20));
    await put(folder + other, 'mine');
    const before = await snapshot(folder);
    expect((await world.resume(failed)).error.code).toBe('FileExists');
    expect(await snapshot(folder)).toEqual(before);
    await files().remove([folder + other]);
    expect((await world.resume(failed)).status).toBe('succeeded');
    await expectExported(folder + name, 20);
  });

  test.each([
    ['a.json', 'a.json'],
    ['a.csv.gz', 'a.csv.gz'],
    ['', 'manifest-files.json'],
    ['', 'manifest-summary.json'],
  ])('an export to "%s" that crashes after writing %s is not blocked by it', async (name, last) => {
    const folder = await newFolder();
    let crashed = false;
    const engine = engineWith(async (location, write) => {
      await write();
      if (location !== folder + last || crashed) return;
      crashed = true;
      throw new Error('killed');
    });
    let job = await world.attempt(await exportOf(folder + name), engine);
    if (job.status === 'failed') job = await world.resume(job);
    expect([crashed, job.status]).toEqual([true, 'succeeded']);
    expect(
      (await world.run({ operation: 'import', table: await world.table(), file: folder + name })).counts
        .written,
    ).toBe(3);
  });

  test("overwrite keeps an unfinished job's parts, says so, and removes a finished one's", async () => {
    const folder = await newFolder();
    const finished = await world.run(await exportOf(folder));
    const failed = await failedExport(await exportOf(folder, 20, { overwrite: true }));
    const { warnings } = await world.run(await exportOf(folder, 5, { overwrite: true }));
    expect(warnings).toEqual([expect.stringContaining(`parts of job ${failed.id}`)]);
    expect(JSON.stringify(await snapshot(folder))).not.toContain(finished.id);
    await expectExported(folder, 5);
    expect((await world.resume(failed)).status).toBe('succeeded');
    await expectExported(folder, 20);
  });

  test('overwrite does not replace the key list', async () => {
    const folder = await newFolder();
    const request = await exportOf(`${folder}all/`);
    await world.run(request);
    await put(`${folder}keys/a.csv`, 'pk\nitem#1\n');
    for (const [keys, file] of [
      ['keys/a.csv', 'keys/a.csv'],
      ['keys/', 'keys/a.csv'],
      ['all/', 'all/'],
    ]) {
      const replacing = { ...request, keys: folder + keys, file: folder + file, overwrite: true };
      await world.expectRefusal(replacing, 'FileExists', /from which "keys" is read/);
    }
    await world.run({ ...request, keys: `${folder}keys/a.csv`, overwrite: true });
  });
});

test('of two exports that reach the manifest together, one gets the folder', async () => {
  const folder = diskFolder();
  const waiting = [];
  const engine = engineWith(async (location, write) => {
    if (location.endsWith('manifest-files.json'))
      await new Promise((go) => waiting.push(go) === 2 && waiting.forEach((one) => one()));
    await write();
  });
  const requests = [await exportOf(folder, 3), await exportOf(folder, 5)];
  let planned;
  const bothPlanned = new Promise((resolve) => (planned = resolve));
  const slow = world.newEngine({
    files: Object.assign(Object.create(files()), {
      write: (...args) => bothPlanned.then(() => engine.runtime.files.write(...args)),
    }),
  });
  const started = [await world.start(requests[0], slow), await world.start(requests[1], slow)];
  planned();
  const jobs = await Promise.all(started.map((job) => world.ended(job, slow)));
  expect(jobs.map(({ error }) => error?.code).sort()).toEqual(['FileExists', undefined]);
  await expectExported(folder, jobs[0].error ? 5 : 3);
});

test.each(['a.json', 'a.json.gz'])('%s is kept if it appears at the last moment', async (name) => {
  const file = diskFolder() + name;
  const engine = engineWith((location, write) => {
    if (location === file) writeFileSync(file, 'mine');
    return write();
  });
  expect((await world.attempt(await exportOf(file), engine)).error.code).toBe('FileExists');
  expect(readFileSync(file, 'utf8')).toBe('mine');
});

test('S3 is asked to write only if the object is absent, and its refusal is FileExists', async () => {
  const file = `s3://${await world.bucket()}/a.json`;
  world.proxy.intercept = async ({ headers }) => {
    if (headers['if-none-match'] !== '*') return undefined;
    await put(file, 'mine');
    return { status: 412, body: '<Error><Code>PreconditionFailed</Code></Error>' };
  };
  expect((await world.attempt(await exportOf(file))).error.code).toBe('FileExists');
  expect(await read(file)).toBe('mine');
});

describe('what is not a regular file', () => {
  const servers = [];
  afterAll(() => servers.forEach((server) => server.close()));

  test.each([
    ['a named pipe', (path) => execFileSync('mkfifo', [path])],
    ['a socket', (path) => new Promise((done) => servers.push(createServer().listen(path, done)))],
    ['a symbolic link', (path) => symlinkSync(world.file('real', 'mine'), path)],
    ['a symbolic link', (path) => symlinkSync(world.path('nowhere'), path)],
  ])('%s is never replaced', async (kind, make) => {
    const folder = diskFolder();
    const request = await exportOf(folder);
    for (const [name, file] of [
      ['a.json', 'a.json'],
      ['sub', 'sub/'],
      ['manifest-summary.json', ''],
    ]) {
      await make(folder + name);
      for (const overwrite of [false, true])
        await world.expectRefusal({ ...request, file: folder + file, overwrite }, 'FileExists', `is ${kind}`);
      expect(lstatSync(folder + name).isFile()).toBe(false);
    }
  });

  test('a link that appears at the last moment is kept, even with overwrite', async () => {
    const file = `${diskFolder()}a.json`;
    const engine = engineWith((location, write) => {
      if (location === file) symlinkSync('nowhere', file);
      return write();
    });
    const job = await world.attempt(await exportOf(file, 3, { overwrite: true }), engine);
    expect([job.error.code, lstatSync(file).isSymbolicLink()]).toEqual(['FileExists', true]);
  });

  test('an empty folder is not taken for a file', async () => {
    await world.expectRefusal(await exportOf(diskFolder().slice(0, -1)), 'FileExists', /is a folder/);
  });

  test('a linked folder works, but does not hide the key list', async () => {
    const [real, linked] = [diskFolder(), world.path(uniqueName('link'))];
    symlinkSync(real, linked);
    const request = await exportOf(`${linked}/`);
    await world.run(request);
    expect(existsSync(`${real}manifest-summary.json`)).toBe(true);
    for (const name of readdirSync(real)) rmSync(real + name, { recursive: true });
    await world.run({ ...request, file: `${linked}/a.json` });
    expect(readdirSync(real)).toEqual(['a.json']);
    await world.expectRefusal(
      { ...request, file: `${linked}/a.json`, keys: `${real}a.json`, overwrite: true },
      'FileExists',
      /"keys"/,
    );
  });
});

test('an export whose data/ is a link to another folder can be imported', async () => {
  const [folder, elsewhere] = [world.path('linked-data/'), world.path('elsewhere')];
  for (const one of [folder, elsewhere]) mkdirSync(one);
  symlinkSync(elsewhere, `${folder}data`);
  const [table, target] = [await world.table({ items: numbered(3) }), await world.table()];
  await world.run({ operation: 'export', table, file: folder, overwrite: true });
  await world.run({ operation: 'import', table: target, file: folder });
  await world.expectItems(target, numbered(3));
});
