import { numbered, uniqueName, useWorld } from '../../support/world';

const world = useWorld({ s3: true });
const put = (location, content) => world.engine.runtime.files.write(location, Buffer.from(content));
const ERASE = 'pk\nitem#4\n';

const backups = {
  export: async (file) =>
    world.run({ operation: 'export', table: await world.table({ items: numbered(3) }), file }),
  async dump(folder) {
    await put(`${folder}schema.json`, '{"Table":{}}');
    await put(`${folder}data/0001.json`, JSON.stringify({ Items: numbered(3), Count: 3 }));
  },
};

const imported = async (file) =>
  (await world.run({ operation: 'import', table: await world.table(), file })).counts.written;

describe.each(['disk', 'S3'])('on %s', (place) => {
  const newFolder = async () =>
    place === 'S3' ? `s3://${await world.bucket()}/c/` : world.path(`${uniqueName('c')}/`);

  test.each([
    ['export', 'backup/', 'erase.csv'],
    ['export', '', 'erase.csv'],
    ['export', '', 'data/erase.csv'],
    ['export', 'a/b/', 'c/d/erase.csv'],
    ['dump', 'backup/', 'erase.csv'],
    ['dump', '', 'erase.csv'],
  ])('an %s in "%s" beside %s is refused, and each reading can be named', async (kind, inner, loose) => {
    const folder = await newFolder();
    await backups[kind](folder + inner);
    await put(folder + loose, ERASE);
    const table = await world.table({ items: numbered(5) });
    await world.expectRefusal({ operation: 'import', table, file: folder }, 'InvalidFile', /ambiguous/);
    const error = await world.start({ operation: 'delete', table, keys: folder }).catch((thrown) => thrown);
    expect(error.code).toBe('InvalidFile');

    const [backup, other] = [...error.message.matchAll(/name (\S+)\.( |$)/g)].map(([, name]) => name);
    await world.run({ operation: 'delete', table, keys: other });
    await world.expectItems(table, numbered(4));
    expect(await imported(backup)).toBe(3);
  });

  test('of an export within an export, each can be named', async () => {
    const folder = await newFolder();
    await backups.export(folder);
    await backups.export(`${folder}older/`);
    const request = { operation: 'import', table: await world.table(), file: folder };
    const { message } = await world.start(request).catch((error) => error);
    for (const name of /such as (\S+) or (\S+)\.$/.exec(message).slice(1))
      expect(await imported(name)).toBe(3);
  });

  test('an export beside one that has only begun is refused', async () => {
    const folder = await newFolder();
    await backups.export(`${folder}1/`);
    await put(`${folder}2/_started`, '');
    const request = { operation: 'import', table: await world.table(), file: folder };
    await world.expectRefusal(request, 'InvalidFile', /more than one export/);
  });

  test('checksums, markers and notes do not make an export ambiguous', async () => {
    const folder = await newFolder();
    await backups.export(`${folder}AWSDynamoDB/1/`);
    for (const name of ['_started', 'manifest-files.md5', 'manifest-summary.checksum'])
      await put(`${folder}AWSDynamoDB/1/${name}`, 'x');
    await put(`${folder}README.md`, 'x');
    expect(await imported(folder)).toBe(3);
  });

  test('a schema.json without a data folder does not hide the files beside it', async () => {
    const folder = await newFolder();
    await put(`${folder}schema.json`, '{}');
    await put(`${folder}items.csv`, ERASE);
    expect(await imported(folder)).toBe(1);
  });

  test('a manifest that is not there does not stand for its folder', async () => {
    const folder = await newFolder();
    await put(`${folder}erase.csv`, ERASE);
    const request = {
      operation: 'delete',
      table: await world.table(),
      keys: `${folder}manifest-summary.json`,
    };
    await world.expectRefusal(request, 'FileNotFound', /no file at/);
  });
});

test('a name that is both an S3 object and a folder is refused, unless only the object may be read', async () => {
  const name = `s3://${await world.bucket()}/keys`;
  await put(name, ERASE);
  await put(`${name}/more.csv`, 'pk\na\nb\n');
  const request = { operation: 'delete', table: await world.table(), keys: name };
  await world.expectRefusal(request, 'InvalidFile', `For the folder, name ${name}/`);
  expect(await imported(`${name}/`)).toBe(2);

  world.proxy.intercept = ({ url }) =>
    url.includes('list-type') ? { status: 403, body: '<Error><Code>AccessDenied</Code></Error>' } : undefined;
  expect(await imported(name)).toBe(1);
});
