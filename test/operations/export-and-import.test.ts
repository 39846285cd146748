import { createHash } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { runJob } from '../../lib';
import { KEY_SCHEMAS, itemsFor } from '../support/items';
import { awsError } from '../support/proxy';
import { numbered, uniqueName, useWorld } from '../support/world';

const world = useWorld({ s3: true });

const lines = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('');
const out = (name) => world.path(`${uniqueName('out')}${name}`);

async function imported(file, fields = {}, shape = {}) {
  const table = await world.table(shape);
  return { table, job: await world.attempt({ operation: 'import', table, file, ...fields }) };
}

describe.each(['disk', 'S3'])('on %s', (place) => {
  const location = async (name) =>
    place === 'S3' ? `s3://${await world.bucket()}/a b/out${name}` : out(name);

  test.each([
    ['.json', 0],
    ['.json.gz', 1],
    ['/', 2],
  ])('every type survives an export to "out%s" and an import', async (name, schema) => {
    const keys = KEY_SCHEMAS[schema];
    const [items, file] = [itemsFor(keys, 200), await location(name)];
    const request = { operation: 'export', table: await world.table({ keys, items }), file, segments: 4 };
    expect((await world.run(request)).counts).toMatchObject({ scanned: 200, written: 200 });
    await world.expectRefusal(request, 'FileExists', /"overwrite"/);
    await world.run({ ...request, overwrite: true });

    const { table, job } = await imported(file, { segments: 4 }, { keys });
    expect(job).toMatchObject({ status: 'succeeded', counts: { scanned: 200, written: 200, rejected: 0 } });
    await world.expectItems(table, items);
  });
});

describe('export', () => {
  test("a folder is laid out as DynamoDB's own, and a retried slice leaves no stray part in it", async () => {
    const [table, file] = [await world.table({ items: numbered(300) }), out('/')];
    const { files } = world.engine.runtime;
    let crashes = 2;
    const write = async (location, content) => {
      await files.write(location, content);
      if (location.includes('/data/') && crashes-- > 0) throw new Error('killed before its checkpoint');
    };
    const job = await world.attempt(
      { operation: 'export', table, file, segments: 3 },
      world.newEngine({ files: Object.assign(Object.create(files), { write }) }),
    );
    expect(job).toMatchObject({ status: 'succeeded', counts: { written: 300 }, result: { parts: 3 } });

    const entries = readFileSync(`${file}manifest-files.json`, 'utf8').trim().split('\n').map(JSON.parse);
    expect(JSON.parse(readFileSync(`${file}manifest-summary.json`))).toMatchObject({
      itemCount: 300,
      outputFormat: 'DYNAMODB_JSON',
      dynabulkVersion: 1,
    });
    expect(
      readdirSync(`${file}data`)
        .map((name) => `data/${name}`)
        .sort(),
    ).toEqual(entries.map(({ dataFileS3Key }) => dataFileS3Key).sort());
    for (const { dataFileS3Key, md5Checksum, itemCount } of entries) {
      const content = readFileSync(file + dataFileS3Key);
      expect(createHash('md5').update(content).digest('base64')).toBe(md5Checksum);
      expect(
        gunzipSync(content)
          .toString()
          .match(/^\{"Item":\{/gm),
      ).toHaveLength(itemCount);
    }
  });

  test('json keeps every digit, and says what it loses', async () => {
    const file = out('.jsonl');
    const table = await world.table({
      keys: { pk: 'N' },
      items: [{ pk: { N: '12345678901234567890.123456789012345678' } }],
    });
    const { warnings } = await world.run({ operation: 'export', table, file, format: 'json' });
    expect(readFileSync(file, 'utf8')).toBe('{"pk":12345678901234567890.123456789012345678}\n');
    expect(warnings).toEqual([expect.stringContaining('sets become lists')]);
  });

  test('csv has a column for every attribute, keeps formulas as text, and imports again', async () => {
    const items = [
      { pk: { S: '=1+1' }, '@x': { S: 'a;=b' }, n: { N: '-5' } },
      { pk: { S: "'-2" }, list: { L: [{ S: 'x' }] }, text: { S: 'two\nlines, "quoted"' } },
    ];
    const [table, file] = [await world.table({ items }), out('.csv')];
    await world.run({ operation: 'export', table, file });
    const [header, ...rows] = readFileSync(file, 'utf8').split(/\n(?=')|\n$/);
    expect(header).toBe("pk,'@x,list,n,text");
    expect(rows.sort()).toEqual([
      '',
      `''-2,,"[{""S"":""x""}]",,"two\nlines, ""quoted"""`,
      `'=1+1,"a;=b",,-5,`,
    ]);
    await world.expectItems((await imported(file, { types: { n: 'N' } })).table, items);
  });

  test('csv with columns reports those that it leaves out', async () => {
    const table = await world.table({ items: numbered(2, () => ({ rare: { S: 'x' } })) });
    expect(
      (await world.run({ operation: 'export', table, file: out('/'), format: 'csv', columns: ['n', 'pk'] }))
        .result.omittedColumns,
    ).toEqual(['rare']);
  });

  test('a resume reaches S3 as the job did when it began', async () => {
    const request = {
      operation: 'export',
      table: await world.table({ items: numbered(3) }),
      file: `s3://${await world.bucket()}/out/`,
    };
    world.proxy.intercept = ({ action, input }) =>
      action === 'Scan' && !input.Select ? awsError('AccessDeniedException') : undefined;
    const job = await runJob(request, { region: 'eu-west-1' }).catch((error) => error.job);
    world.proxy.intercept = undefined;
    expect((await world.resume(job)).status).toBe('succeeded');
    expect(
      new Set(
        world.proxy
          .callsOf('PUT')
          .slice(1)
          .map(({ region }) => region),
      ),
    ).toEqual(new Set(['eu-west-1']));
  });

  test('a dry run makes no file', async () => {
    const file = out('.json');
    expect(
      (
        await world.run({
          operation: 'export',
          table: await world.table({ items: numbered(5) }),
          file,
          dryRun: true,
          where: 'n < 3',
        })
      ).result.wouldWrite,
    ).toBe(3);
    expect(existsSync(file)).toBe(false);
  });
});

describe('import of a folder', () => {
  function nativeExport(summary = {}) {
    const root = out('/');
    const folder = `${root}AWSDynamoDB/01234-abcd/`;
    mkdirSync(`${folder}data`, { recursive: true });
    const entries = [numbered(3), []].map((items, n) => {
      const content = gzipSync(lines(items.map((Item) => ({ Item }))));
      writeFileSync(`${folder}data/${n}.json.gz`, content);
      return {
        itemCount: items.length,
        md5Checksum: createHash('md5').update(content).digest('base64'),
        etag: 'e',
        dataFileS3Key: `prefix/AWSDynamoDB/01234-abcd/data/${n}.json.gz`,
      };
    });
    writeFileSync(`${folder}manifest-files.json`, lines(entries));
    writeFileSync(
      `${folder}manifest-summary.json`,
      JSON.stringify({ itemCount: 3, outputFormat: 'DYNAMODB_JSON', ...summary }),
    );
    for (const name of ['_started', 'manifest-files.md5']) writeFileSync(folder + name, '');
    return { root, folder };
  }

  test("reads DynamoDB's own export", async () => {
    await world.expectItems((await imported(nativeExport().root)).table, numbered(3));
  });

  test('writes nothing from a part that does not match its checksum', async () => {
    const { root, folder } = nativeExport();
    writeFileSync(`${folder}data/1.json.gz`, gzipSync(lines([{ Item: { pk: { S: 'added' } } }])));
    expect((await imported(root)).job.error).toMatchObject({
      code: 'InvalidFile',
      message: expect.stringMatching(/1.json.gz: its checksum/),
    });
    expect(world.writes()).toEqual([]);
  });

  test.each([
    ['a missing part', {}, 'data/1.json.gz', /lists this file, but it is missing/],
    ['no manifest', {}, 'manifest-summary.json', /did not finish/],
    ['counts that do not add up', { itemCount: 4 }, '', /says 4 items/],
    ['Ion', { outputFormat: 'ION' }, '', /ION cannot be read/],
    ['increments', { exportType: 'INCREMENTAL_EXPORT' }, '', /incremental/],
  ])('refuses an export with %s', async (_, summary, remove, message) => {
    const { root, folder } = nativeExport(summary);
    if (remove) rmSync(folder + remove);
    await world.expectRefusal(
      { operation: 'import', table: await world.table(), file: root },
      'InvalidFile',
      message,
    );
  });

  test("reads dynamodump's backup", async () => {
    const root = out('/');
    mkdirSync(`${root}orders/data`, { recursive: true });
    writeFileSync(`${root}orders/schema.json`, '{"Table":{}}');
    writeFileSync(
      `${root}orders/data/0001.json`,
      JSON.stringify({ Count: 2, Items: numbered(2), LastEvaluatedKey: { pk: { S: 'item#1' } } }, null, 2),
    );
    writeFileSync(
      `${root}orders/data/0002.json`,
      JSON.stringify({ Items: numbered(3).slice(2), ScannedCount: 1 }),
    );
    await world.expectItems((await imported(root.slice(0, -1))).table, numbered(3));
  });

  test('reads an export of format version 1', async () => {
    const folder = out('/');
    cpSync('test/fixtures/v1/export', folder, { recursive: true });
    await world.expectItems(
      (await imported(folder, {}, { keys: KEY_SCHEMAS[1] })).table,
      itemsFor(KEY_SCHEMAS[1], 3),
    );
  });
});

describe('import', () => {
  test.each(['overwrite', 'skip'])(
    'with ifExists %s, the last row of a key wins, also across files',
    async (ifExists) => {
      const folder = out('/');
      mkdirSync(folder);
      const rows = (first) =>
        lines(Array.from({ length: 600 }, (_, n) => ({ pk: `item#${n % 100}`, n: first + n })));
      writeFileSync(`${folder}10.jsonl`, rows(1000));
      writeFileSync(`${folder}9.jsonl`, rows(0));
      const engine = world.newEngine({ host: { ...world.engine.runtime.host, inProcess: false } });
      const table = await world.table();
      const { counts } = await world.attempt({ operation: 'import', table, file: folder, ifExists }, engine);
      await world.expectItems(
        table,
        numbered(100, (n) => ({ n: { N: `${1500 + n}` } })),
      );
      expect([counts.scanned, counts.written + counts.skipped]).toEqual([1200, 1200]);
    },
  );

  const BAD = `{"pk":"a"}\n\n{"n":1}\n{"pk":["x"]}\n{"pk":"broken\n{"pk":"b","text":"${'x'.repeat(410_000)}"}\n{"pk":"c"}\n`;

  test('fails at the first bad row, before anything is written', async () => {
    const file = world.file('bad.jsonl', BAD);
    expect((await imported(file)).job.error).toEqual({
      code: 'BadRows',
      remedy: 'raise-limit',
      field: 'maxRejected',
      message: expect.stringContaining(`${file}, line 3: the key attribute "pk" is missing`),
    });
    expect(world.writes()).toEqual([]);
  });

  test('with maxRejected sets bad rows aside, and the counts add up', async () => {
    const { table, job } = await imported(world.file('bad.jsonl', BAD), { maxRejected: 4 });
    expect(job).toMatchObject({ status: 'succeeded', counts: { scanned: 6, written: 2, rejected: 4 } });
    const rejects = readFileSync(job.result.rejectsFile, 'utf8').trim().split('\n').map(JSON.parse);
    expect(rejects).toMatchObject([
      { line: 3, row: '{"n":1}' },
      { line: 4, reason: expect.stringContaining('has type L') },
      { line: 5, reason: expect.stringContaining('not valid JSON') },
      { line: 6, reason: expect.stringContaining('400 KB') },
    ]);
    await world.expectItems(table, [{ pk: { S: 'a' } }, { pk: { S: 'c' } }]);
    expect(await world.engine.runtime.files.list(`${world.home}/jobs/${job.id}/scratch/`)).toEqual([]);
  });

  test('as a dry run checks the whole file, and fails if the real run would', async () => {
    const { job } = await imported(world.file('bad.jsonl', BAD), { dryRun: true });
    expect(job).toMatchObject({
      status: 'failed',
      counts: { scanned: 6, rejected: 4 },
      result: { wouldWrite: 2 },
      error: { code: 'BadRows' },
    });
    expect(world.writes()).toEqual([]);
  });

  test('says so if the file has no rows', async () => {
    expect((await imported(world.file('empty.csv', ''))).job.warnings).toEqual([
      expect.stringContaining('has no rows'),
    ]);
  });

  test('makes keys with a transform', async () => {
    const { table } = await imported(world.file('users.csv', 'id;name\n007;Q\n'), {
      transform: [{ set: { pk: 'USER#{id}' } }],
    });
    await world.expectItems(table, [{ pk: { S: 'USER#007' }, id: { S: '007' }, name: { S: 'Q' } }]);
  });

  test('resumes from its staged rows', async () => {
    const file = world.file('rows.jsonl', lines(numbered(2000)));
    world.proxy.intercept = ({ action }) =>
      action === 'BatchWriteItem' && world.writes().length > 40
        ? awsError('AccessDeniedException')
        : undefined;
    const { table, job } = await imported(file, { segments: 2 });
    expect(job.error.code).toBe('AccessDenied');
    world.proxy.intercept = undefined;
    rmSync(file);
    expect((await world.resume(job)).counts).toMatchObject({ scanned: 2000, written: 2000 });
    await world.expectItems(table, numbered(2000));
  });

  test('refuses to go on with a file that has changed', async () => {
    const file = world.file('bad.jsonl', BAD);
    const { job } = await imported(file);
    writeFileSync(file, '{"pk":"a"}\n');
    expect((await world.resume(job)).error.code).toBe('FileChanged');
  });

  test('picks up a download from S3 where it broke', async () => {
    const [Bucket, rows] = [await world.bucket(), numbered(300, () => ({ text: { S: 'x'.repeat(900) } }))];
    await world.s3.send(new PutObjectCommand({ Bucket, Key: 'rows.jsonl', Body: lines(rows) }));
    world.proxy.intercept = async ({ action, headers }, forward) =>
      action === 'GET' && !headers.range ? { ...(await forward()), cutAt: 150_000 } : undefined;
    await world.expectItems((await imported(`s3://${Bucket}/rows.jsonl`)).table, rows);
    expect(world.proxy.calls.some(({ headers }) => headers.range)).toBe(true);
  });

  test('refuses a missing file or bucket', async () => {
    const request = { operation: 'import', table: await world.table() };
    await world.expectRefusal({ ...request, file: out('.csv') }, 'FileNotFound', /no file at/);
    await world.expectRefusal({ ...request, file: 's3://no-such-bucket/x.csv' }, 'FileNotFound', /bucket/);
  });
});
