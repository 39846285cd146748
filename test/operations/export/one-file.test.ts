import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import { csvLine } from '../../../lib/files/formats/csv/cells';
import { widenCsv } from '../../../lib/files/formats/csv/widen';
import { checkExportFile } from '../../../lib/operations/export/check-export';
import { refuseLongWidening, singleFile } from '../../../lib/operations/export/one-file';
import { outputFileOf } from '../../../lib/operations/export/output-file';
import { PartBuffer } from '../../../lib/operations/export/part-buffer';
import { bytesToWiden } from '../../../lib/operations/export/staged-parts';
import { numbered, uniqueName, useWorld } from '../../support/world';

const world = useWorld();
const textOf = (file) => String(file.endsWith('.gz') ? gunzipSync(readFileSync(file)) : readFileSync(file));

describe('CSV columns that turn up late', () => {
  const cell = fc.string({ unit: fc.constantFrom(...'a,"\n\r é😀='), maxLength: 6 }).map((S) => ({ S }));
  const item = fc.record({ pk: cell, a: cell, m: cell, z: cell }, { requiredKeys: ['pk'] });

  test('give the lines that knowing them from the start would', () => {
    const property = fc.property(fc.array(fc.array(item, { maxLength: 2 })), (pages) => {
      const buffer = new PartBuffer(outputFileOf({ file: 'x.csv' }), [{ name: 'pk' }]);
      for (const page of pages) buffer.add(page);
      const { chunks, columns } = buffer.part();
      const items = pages.flat();
      expect(columns).toEqual(['pk', 'a', 'm', 'z'].filter((name) => items.some((one) => one[name])));
      expect(String(Buffer.concat(chunks))).toBe(items.map((one) => `${csvLine(one, columns)}\n`).join(''));
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  test('are added across chunks, also in the middle of a quoted cell', () => {
    const long = `"${',\n'.repeat(800_000)}"`;
    const chunks = [...widenCsv(Buffer.from(`k,${long}\nl,x\n`), ['pk', 'b'], ['pk', 'a', 'b', 'c'])];
    expect(chunks.length).toBeGreaterThan(1);
    expect(Buffer.concat(chunks).equals(Buffer.from(`k,,${long},\nl,,x,\n`))).toBe(true);
  });

  test('count against a limit on the stack, for the parts that lack them', () => {
    const part = (shape) => ({
      location: `parts/part-00000000-00000001-00000001-${shape}-${'a'.repeat(40)}`,
    });
    expect(bytesToWiden([part('10x1-500'), part('10x3-900')], ['pk', 'a', 'b'])).toBe(520);

    const check = (file, bytes, inProcess) => () =>
      refuseLongWidening({ host: { inProcess } }, outputFileOf({ file }), bytes);
    expect(check('x.csv.gz', 1.1e9, false)).toThrow(/at most 1 GB.*"columns"/);
    expect(check('x.csv', 2.1e9, false)).toThrow(/at most 2 GB/);
    expect(check('x.csv', 2e9, false)).not.toThrow();
    expect(check('x.csv.gz', 9e9, true)).not.toThrow();
  });
});

describe('an export to one file', () => {
  test.each(['csv', 'csv.gz'])('joins parts with different columns: %s', async (extension) => {
    const items = numbered(20).map(({ pk }, n) => ({ pk, [n === 7 ? 'a' : 'b']: { S: `x,${n}` } }));
    const file = world.path(`${uniqueName('out')}.${extension}`);

    await world.run({ operation: 'export', table: await world.table({ items }), file, segments: 4 });

    const [header, ...lines] = textOf(file).split('\n');
    const expected = items.map(({ pk }, n) => (n === 7 ? `${pk.S},"x,7",` : `${pk.S},,"x,${n}"`));
    expect(header).toBe('pk,a,b');
    expect(lines.sort()).toEqual(['', ...expected].sort());
  });

  test('is refused on the stack if its parts are too large for one worker', async () => {
    const request = { file: 's3://bucket/out.json' };
    const writer = await singleFile(outputFileOf(request), []).open({ host: { inProcess: false } });
    const parts = [1, 2].map((n) => ({ location: `parts/${n}`, size: 2.1e9 }));
    await expect(writer.write([parts])).rejects.toMatchObject({ code: 'FileTooLarge' });
  });

  test("of a sample is judged on the stack by the sample's size", async () => {
    const check = (more) =>
      checkExportFile({
        request: { operation: 'export', file: world.path('sample.json'), format: 'dynamodb-json', ...more },
        plan: { size: { items: 1e8, bytesPerItem: 1000 } },
        host: { inProcess: false },
        files: world.engine.runtime.files,
      });
    await expect(check({ sample: 0.01 })).resolves.toBeUndefined();
    for (const more of [{}, { sample: 0.03 }, { sample: 0.01, dryRun: true }])
      await expect(check(more)).rejects.toMatchObject({ code: 'FileTooLarge' });
  });

  test('of no items is a valid gzip file', async () => {
    const file = world.path(`${uniqueName('out')}.json.gz`);
    await world.run({ operation: 'export', table: await world.table(), file });
    expect(readFileSync(file).toString('hex', 0, 2)).toBe('1f8b');
    expect(textOf(file)).toBe('');
  });

  test('fails, and leaves no file, if a part was damaged', async () => {
    const { files } = world.engine.runtime;
    const write = async (location, content, options) => {
      await files.write(location, content, options);
      if (location.includes('/scratch/parts/'))
        writeFileSync(location, readFileSync(location).subarray(0, -1));
    };
    const engine = world.newEngine({ files: Object.assign(Object.create(files), { write }) });
    const name = `${uniqueName('out')}.json`;
    const table = await world.table({ items: numbered(3) });

    const job = await world.attempt({ operation: 'export', table, file: world.path(name) }, engine);

    expect(job.error.code).toBe('FileChanged');
    expect(readdirSync(world.path('')).filter((found) => found.includes(name))).toEqual([]);
  });
});
