import { mkdirSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { readRows } from '../../lib/files/input/read-rows';
import { InvalidValue } from '../../lib/items/typed-json';
import { launch } from '../support/cli';
import { useWorld } from '../support/world';

const world = useWorld();
const S = (text) => ({ S: text });
const N = (digits) => ({ N: digits });

/** The items of a file that arrives in chunks of a given size, with a bad row as `line: reason`. */
async function read(content, { types = {}, chunk = 65_536, ...options } = {}) {
  const bytes = Buffer.from(content);
  const storage = {
    async *read() {
      for (let at = 0; at < bytes.length; at += chunk) yield bytes.subarray(at, at + chunk);
    },
  };
  const settings = {
    keyNames: ['pk'],
    types: new Map(Object.entries({ pk: 'S', ...types })),
    declared: Object.keys(types),
    optionNames: { format: 'format', columns: 'columns' },
    ...options,
  };
  const rows = [];
  for await (const batch of readRows(storage, { location: 'in.csv' }, settings, () => {})) {
    for (const row of batch) {
      try {
        rows.push(row.read().item);
      } catch (error) {
        if (!(error instanceof InvalidValue)) throw error;
        rows.push(`${row.line}: ${error.message}`);
      }
    }
  }
  return rows;
}

async function expectImport(content, options, items, name = 'in.csv') {
  const table = await world.table();
  const job = await world.run({ operation: 'import', table, file: world.file(name, content), ...options });
  await world.expectItems(table, items);
  return job.warnings ?? [];
}

describe('thousands', () => {
  const types = { price: 'N', qty: 'N' };
  const filler = `f,1,1,${'x'.repeat(90)}\n`.repeat(1000);

  test('1,200 beside 1,234.75 is 1200', async () => {
    const items = [{ pk: S('a'), price: N('1234.75'), qty: N('1200') }];
    expect(await expectImport('pk,price,qty\na,"1,234.75","1,200"\n', { types }, items)).toEqual([]);
  });

  test.each([
    ['pk,price,qty\na,2.5,"1,200"', '1200'],
    ['pk,price,qty\na,"1,234,567","1,200"', '1200'],
    [`pk,price,qty\na,"'-1,234.75","'-1,200"`, '-1200'],
    ['pk;price;qty\na;1,234.75;1,200', '1200'],
    ['pk,price,qty\na,"1.234,75",1.200', '1200'],
    ['pk,price,qty\na,"1.234,75","1,200"', '1.200'],
  ])('%j shows its decimal mark', async (content, qty) => {
    expect((await read(content, { types }))[0].qty).toEqual(N(qty));
  });

  test.each([
    ['no other number has a mark', 'pk,price,qty\na,1,"1,200"'],
    ['only a column of text has a dot', 'pk,price,qty,version\na,1,"1,200",2.5'],
    ['both marks are decimal ones', 'pk,price,qty\nb,"1,234.75","2,5"\na,1,"1,200"'],
    ['a column of text has a decimal comma', 'pk,price,qty,weight\na,2.5,"1,200","7,25"'],
    ['one dot stands between semicolons', 'pk;price;qty\na;2.5;1,200'],
  ])('1,200 is a bad row where %s', async (_, content) => {
    expect((await read(content, { types })).at(-1)).toMatch(/"qty" is ambiguous/);
  });

  test('a key to delete is never taken for thousands', async () => {
    const rows = await read('pk,x\n"1,234.75",a\n"1,200",b', { types: { pk: 'N' }, isKeyList: true });
    expect(rows[1]).toMatch(/"pk" is ambiguous/);
  });

  test('a late decimal comma stops the import before it writes, and "decimal" settles it', async () => {
    const content = `pk,price,qty,x\na,2.5,"1,200",\n${filler}b,"7,25",1,\n`;
    const table = await world.table();
    const request = { operation: 'import', table, file: world.file('in.csv', content), types };
    const { error } = await world.attempt({ ...request, maxRejected: 5 });
    expect(error.message).toMatch(/decimal mark on line 1003, so on line 2 .*"decimal"/);
    await world.expectItems(table, []);
    const rows = await read(content, { types, decimal: '.' });
    expect([rows[0].qty, rows.at(-1)]).toEqual([N('1200'), expect.stringMatching(/not a number/)]);
  });

  test.each([1000, 65_536, 1_000_000])('the verdict is the same in chunks of %i bytes', async (chunk) => {
    const rows = await read(`pk,price,qty,x\na,1,"1,200",\n${filler}b,2.5,1,\n`, { types, chunk });
    expect(rows[0]).toMatch(/"qty" is ambiguous/);
  });

  test('a number in which the first 64 KB end shows no mark by its first half', async () => {
    const start = `pk\tx\tqty\na\t\t1,200\n${'f\t\t1\n'.repeat(30)}b\t`;
    const content = `${start.padEnd(65_536 - '\t1,2'.length, 'x')}\t1,234\n`;
    expect((await read(content, { types: { qty: 'N' } }))[0]).toMatch(/"qty" is ambiguous/);
  });
});

describe('short rows', () => {
  const content = 'pk,n,flag\na,1\nb,2,x\n';
  const items = [
    { pk: S('a'), n: S('1') },
    { pk: S('b'), n: S('2'), flag: S('x') },
  ];

  test.each([
    ['in.csv', content],
    ['in.csv', content.replaceAll('\n', '\r').trimEnd()],
    ['in.csv.gz', gzipSync(content)],
  ])('missing last cells are left out, with a warning (%#)', async (name, stored) => {
    expect(await expectImport(stored, {}, items, name)).toEqual([
      expect.stringMatching(/such as line 2, have fewer cells/),
    ]);
  });

  test.each([
    ['cut.csv', `${content}c,3`, /line 4.*cut short/],
    ['cut.csv', `${content}c,"3"`, /line 4.*cut short/],
    ['cut.csv', `${content}c,"3\n`, /line 4: a quote opens/],
    ['cut.csv.gz', gzipSync(`${content}c,3`), /line 4.*cut short/],
    ['cut.csv.gz', gzipSync(content).subarray(0, -4), /cut short/],
  ])('a file that is cut short changes nothing, though another follows it (%#)', async (name, cut, why) => {
    const table = await world.table();
    const file = world.path(`${table}/`);
    mkdirSync(file);
    writeFileSync(file + name, cut);
    writeFileSync(`${file}whole.csv`, content);
    const failure = await world.attempt({ operation: 'import', table, file }).then(
      ({ error }) => error,
      (error) => error,
    );
    expect(failure.message).toMatch(why);
    await world.expectItems(table, []);
  });

  test('a pipe may have short rows, but not end in the middle of one', async () => {
    const table = await world.table();
    const piped = (text) =>
      launch('bash', ['-c', `printf %s "$ROWS" | "$NODE" dist/bin/dynabulk.js import ${table} -`], {
        env: { NODE: process.execPath, ROWS: text },
      }).ended;
    expect(await piped(`${content}c,3`)).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/cut short/),
    });
    await world.expectItems(table, []);
    expect(await piped(content)).toMatchObject({ status: 0, stderr: expect.stringMatching(/fewer cells/) });
    await world.expectItems(table, items);
  });

  test.each([
    ['c,3', /end it with a line break/, 'c,3\n', { pk: S('c'), n: S('3') }],
    ['c\n', /put "," after it/, 'c,\n', { pk: S('c') }],
  ])('the advice for a last row of %j can be followed', async (row, advice, mended, item) => {
    expect((await read(content + row)).at(-1)).toMatch(advice);
    expect((await read(content + mended)).at(-1)).toEqual(item);
  });

  test('given columns that no row fills are not believed', async () => {
    expect(await read('a,1\n', { columns: ['pk', 'sk', 'n'] })).toEqual([
      expect.stringMatching(/2 cells, which do not fit the 3/),
    ]);
  });
});

describe('cells of JSON', () => {
  test.each([
    ['SS', 'red blue', { SS: ['red', 'blue'] }],
    ['SS', '5', { SS: ['red', 'blue'] }],
    ['NS', '1 2', { NS: ['1', '2'] }],
    ['BS', 'AQI=', { BS: [Buffer.from([1, 2]), Buffer.from([3])] }],
    ['L', '{}', { L: [N('1'), S('red')] }],
    ['M', '[1]', { M: { size: N('1') } }],
    ['JSON', '{size:1}', { M: { size: N('1') } }],
  ])('a bad cell of type %s, %s, names its column and a form that works', async (type, cell, value) => {
    const options = { types: { tags: type } };
    const [reason] = await read(`pk,tags\na,${cell}\n`, options);
    expect(reason).toContain(`"tags" has type ${type}`);
    const [, example] = /such as ("\S+[\]}]")/.exec(reason);
    expect((await read(`pk,tags\na,${example}\n`, options))[0].tags).toEqual(value);
  });

  test('the type JSON takes lists, maps and single values, with every digit', async () => {
    const cells = [
      ['"[1]"', { L: [N('1')] }],
      ['"{""x"":1}"', { M: { x: N('1') } }],
      ['"[{""S"":""as exported""}]"', { L: [S('as exported')] }],
      ['{}', { M: {} }],
      ['12345678901234567890.5', N('12345678901234567890.5')],
      ['"""text"""', S('text')],
      ['false', { BOOL: false }],
      ['null', { NULL: true }],
    ];
    const content = `pk,j\n${cells.map(([cell], index) => `k${index},${cell}\n`).join('')}`;
    const items = cells.map(([, j], index) => ({ pk: S(`k${index}`), j }));
    expect(await expectImport(content, { types: { j: 'JSON' } }, items)).toEqual([]);
  });

  test('in a JSON file, JSON is no type of a value, and changes nothing', async () => {
    const items = [{ pk: S('a'), j: S('[1]') }];
    expect(await expectImport('{"pk":"a","j":"[1]"}', { types: { j: 'JSON' } }, items, 'in.json')).toEqual([
      expect.stringMatching(/"j" is read as it is/),
    ]);
  });
});

describe('names in quotes', () => {
  test.each(['\t', ';', '|'])('do not hide the delimiter %j', async (delimiter) => {
    expect(await read('"pk","n"\n"a","1"\n'.replaceAll(',', delimiter))).toEqual([{ pk: S('a'), n: S('1') }]);
  });

  test('are refused, and not cut, where text follows the closing quote', async () => {
    await expect(read('pk,"size" in cm\na,1\n')).rejects.toThrow(/line 1: in the header, text follows/);
    const colons = '"pk":"n"\n"a":"1"\n';
    await expect(read(colons)).rejects.toThrow(/"delimiter"/);
    expect(await read(colons, { delimiter: ':' })).toEqual([{ pk: S('a'), n: S('1') }]);
  });
});

describe('a long start', () => {
  const names = Array.from({ length: 3000 }, (_, index) => `a rather long name for column ${index}`);
  const row = `k${','.repeat(names.length)}last\n`;

  test.each([
    ['the key first', `pk,${names.join()}\n${row}`, { pk: S('k'), [names.at(-1)]: S('last') }],
    ['the key last', `${names.join()},pk\n${row}`, { [names[0]]: S('k'), pk: S('last') }],
    [
      'a title, and line breaks in its names',
      `Stock\npk,${names.map((name) => `"${name}\n"`).join()}\n${row}`,
      { pk: S('k'), [`${names.at(-1)}\n`]: S('last') },
    ],
  ])('a header of over 64 KB with %s is read whole', async (_, content, item) => {
    expect(await read(content)).toEqual([item]);
  });

  test('a first row of over 64 KB shows the delimiter', async () => {
    const text = 'line\n'.repeat(20_000);
    expect(await read(`k;"${text}";1\n`, { columns: ['pk', 'text', 'n'] })).toEqual([
      { pk: S('k'), text: S(text), n: S('1') },
    ]);
  });

  test('a header that is longer than any row may be is refused by its length', async () => {
    await expect(read(`pk,${'x'.repeat(9_000_000)}\nk,1\n`)).rejects.toThrow(/line 1: .*longer than/);
  });
});
