import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { LINE_WRITERS } from '../../lib/files/formats/text-formats';
import { readRows } from '../../lib/files/input/read-rows';
import { canonicalNumber } from '../../lib/items/number';
import { InvalidValue } from '../../lib/items/typed-json';
import { comparable } from '../support/world';

/** The items of a file, with a bad row as `line: reason`, and its warnings. */
async function read(content, { key = 'S', types = {}, name = 'in.csv', format, ...options } = {}) {
  const storage = {
    async *read() {
      yield Buffer.from(content);
    },
  };
  const settings = {
    keyNames: ['id'],
    types: new Map(Object.entries({ id: key, ...types })),
    declared: Object.keys(types),
    optionNames: { format: 'format', columns: 'columns' },
    ...options,
  };
  const [rows, warnings] = [[], new Set()];
  for await (const batch of readRows(storage, { location: name, format }, settings, (one) =>
    warnings.add(one),
  )) {
    for (const row of batch) {
      try {
        rows.push(row.read().item);
      } catch (error) {
        if (!(error instanceof InvalidValue)) throw error;
        rows.push(`${row.line}: ${error.message}`);
      }
    }
  }
  return { rows, warnings: [...warnings] };
}

const S = (text) => ({ S: text });
const number = { types: { n: 'N' } };
const list = { isKeyList: true };
const utf16 = (text) => Buffer.from(text, 'utf16le');
const joined = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));

test.each([
  ['semicolons and a decimal comma in a text column', 'id;n;cost\nk;4.500;7,25', '4500'],
  ['a decimal comma in a number column', 'id\tn\nk\t4.500\nl\t0,5', '4500'],
  ['a decimal point in a number column', 'id;n\nk;4.500\nl;0.5', '4.500'],
  ['commas between the cells', 'id,n\nk,4.500', '4.500'],
  ['commas between the cells, and a list in one', 'id,n,sizes\nk,4.125,"1,2"', '4.125'],
  ['an apostrophe before the sign', "id,n\nk,'-12", '-12'],
])('a number is settled by %s', async (_, content, N) => {
  expect((await read(content, number)).rows[0].n).toEqual({ N });
});

test.each([
  ['id;n\nk;4.500', number, /"n" is ambiguous/],
  ['id;n;version\nk;4.125;2.1', number, /"n" is ambiguous/],
  ['id\tn\nk\t4.125', number, /"n" is ambiguous/],
  ['id,n,cost\nk,4.500,"7,25"', number, /"n" is ambiguous/],
  ['id,n,cost\nk,4.125,"7,25"', { types: { n: 'N', cost: 'N' } }, /"n" is ambiguous/],
  ['id;n\n4.125;7,25', { key: 'N', ...number, ...list }, /"id" is ambiguous/],
  ['id\n4.500', { key: 'N' }, /"id" is ambiguous/],
  ['id\n4.125', { key: 'N', ...list }, /"id" is ambiguous/],
  ['id,a\n9.87654E+15,x', { key: 'N' }, /a spreadsheet has rounded the key/],
  ['id;a\n9,87654E+15;x', {}, /a spreadsheet has rounded the key/],
  ['id\nid', {}, /repeats the header/],
  ['id,a\n\uFEFFid,a', {}, /repeats the header/],
  ['"id","a"\n\uFEFF"id","a"', {}, /repeats the header/],
  ['id,a\n"ID","A"', {}, /repeats the header/],
  ['Code,Town\nCode,Town', { columns: ['id', 'a'], firstRow: 'header' }, /repeats the header/],
  ['id,a\n\uFEFFk,x', {}, /byte-order mark/],
  ['id,a\n```', {}, /Markdown/],
  ['id,,a\nk,x,y', {}, /do not fit/],
])('the second line of %j is a bad row', async (content, options, reason) => {
  expect((await read(content, options)).rows).toEqual([expect.stringMatching(reason)]);
});

test('a key that spells the name of its column is an item, once that is settled', async () => {
  const ids = async (...args) => (await read(...args)).rows.map(({ id }) => id.S);
  await expect(read('CA\nID\nNY', list)).rejects.toThrow(/line 2: .*"firstRow"/);
  expect(await ids('CA\nID\nNY', { ...list, firstRow: 'data' })).toEqual(['CA', 'ID', 'NY']);
  expect(await ids('To delete\nID\nNY', { ...list, firstRow: 'header' })).toEqual(['NY']);
  expect(await ids('id,a\nk,1\nid,b', { firstRow: 'header' })).toEqual(['k', 'id']);
  expect(await read('id,name\nen,English\nid,Indonesian')).toMatchObject({
    rows: { length: 2 },
    warnings: [expect.stringMatching(/line 3 looks like a second header/)],
  });
});

const tar = joined('rows.csv', Buffer.alloc(249), 'ustar\x0000', Buffer.alloc(300));
test.each([
  ['the text output of a scan', 'None\t1\t1\nID\tk\nTOWN\tOslo\n', /--output json/],
  ["PowerShell's table", utf16('\uFEFF\r\nid \r\n-- \r\nk  \r\n'), /Export-Csv/],
  ["PowerShell's table of two columns", '\nid town\n-- ----\nk  Oslo\n', /Export-Csv/],
  ["psql's table", ' id | town\n----+------\n k  | Oslo\n', /printed for the screen/],
  ['appended UTF-16', joined('id,a\nk,1\n', utf16('l,2\r\n')), /line 3: .*UTF-16/],
  ['appended UTF-16 in one column', joined('id\nk\n', utf16('lm\r\n')), /line 3: .*UTF-16/],
  ['a second file with other columns', 'id,a\nk,1\na,id\n2,l\n', /line 3: a second header/],
  ['a second file with more columns', 'id,a\nk,1\nid,b,a\nl,2,3\n', /line 3: a second header/],
  ['a second file with another column', 'ID,a\nk,1\nid,b\nl,2\n', /line 3: .*a second file/],
  ['xz', Buffer.from('fd377a585a000004', 'hex'), /compressed with xz/],
  ['bzip2', 'BZh91AY&SY\x01', /compressed with bzip2/],
  ['zstd', Buffer.from('28b52ffd0458', 'hex'), /compressed with zstd/],
  ['tar', tar, /a tar archive/],
  ['gzipped tar', gzipSync(tar), /a tar archive/],
  ['Parquet', 'PAR1\x15\x04', /a Parquet file/],
  ['SQLite', 'SQLite format 3\0\x10', /an SQLite database/],
  ['an unknown binary format', '\x7fELF\x02\x01\x01,\x03', /is not text/],
  ['an escape sequence in its header', 'a\x1b[2J,b\n1,2', /cells: a\\x1b\[2J, b/],
])('%s is refused, as a key list too', async (_, content, message) => {
  for (const options of [{}, list]) {
    const error = await read(content, options).catch((error) => error);
    expect(error.message).toMatch(message);
    expect(error.message).not.toMatch(/\p{Cc}/u);
  }
});

test.each([
  [
    "the older console's types",
    '"id (S)","n (N)","s (SS)","ns (NS)","ok (BOOL)","l (L)"\n"k","2","{ ""p"", ""q"" } ","{ 1, 2 }","true","[ { ""S"" : ""x"" } ]"',
    {},
    [
      {
        id: S('k'),
        n: { N: '2' },
        s: { SS: ['p', 'q'] },
        ns: { NS: ['1', '2'] },
        ok: { BOOL: true },
        l: { L: [S('x')] },
      },
    ],
  ],
  ['a name that only looks typed', 'id,size (N)\nk,2', {}, [{ id: S('k'), 'size (N)': S('2') }]],
  ["pandas' row numbers", ',id,a\n0,k,x', {}, [{ id: S('k'), a: S('x') }], /first column has no name/],
  ['a key list with odd columns', 'id,a,a,,n\nk,1,2,3,many', { ...list, ...number }, [{ id: S('k') }]],
  [
    'one key a line',
    'PAR1\nl, m\nn\n',
    list,
    [{ id: S('PAR1') }, { id: S('l, m') }, { id: S('n') }],
    /each line/,
  ],
  ['a blank key in quotes', 'id,a\n" ",\n , \n', {}, [{ id: S(' ') }]],
  ['spaces in a quoted name', 'id," a ", b\nk,1,2', {}, [{ id: S('k'), ' a ': S('1'), b: S('2') }]],
  ['a comma and a space in a name', 'id,"a, b"\nk," x"', {}, [{ id: S('k'), 'a, b': S(' x') }]],
  ['a space after a key', 'id\nk \n', list, [{ id: S('k ') }], /a space at one end/],
  ['a row of totals', 'id\nTotal\n', {}, [{ id: S('Total') }], /row of totals/],
  ['a comment', 'id\n# old\n', list, [{ id: S('# old') }], /looks like a comment/],
  ['a NUL in a cell', 'id,a\nk,x\0y', {}, [{ id: S('k'), a: S('x\0y') }]],
  ['a rounded number', 'id,n\nk,1.5E+12', number, [{ id: S('k'), n: { N: '1.5E+12' } }], /may have rounded/],
  [
    'one column of fractions',
    'id\n4.125',
    { key: 'N' },
    [{ id: { N: '4.125' } }],
    /read as the decimal mark/,
  ],
  [
    'a first row that stands out',
    'Kunde\nk1',
    { columns: ['id'] },
    [{ id: S('Kunde') }, { id: S('k1') }],
    /"firstRow"/,
  ],
  ['a part of an export', 'id\nid\n1.5E+12', { format: 'csv' }, [{ id: S('id') }, { id: S('1.5E+12') }]],
])('a file with %s is read', async (_, content, options, rows, warning = undefined) => {
  expect(await read(content, options)).toEqual({
    rows,
    warnings: warning ? [expect.stringMatching(warning)] : [],
  });
});

describe('random items come back', () => {
  const odd = fc.constantFrom(
    ...'=\'",;|\r\n\t -@\0\uFEFF\u00a0',
    'id',
    'ID',
    '--',
    ', ',
    ' (N)',
    '1.5E+12',
    '__proto__',
  );
  const text = fc
    .array(
      fc.oneof({ arbitrary: odd, weight: 3 }, fc.string({ unit: 'binary', minLength: 1, maxLength: 2 })),
      { minLength: 1, maxLength: 3 },
    )
    .map((parts) => parts.join(''));
  const digits = fc.oneof(
    fc.integer({ min: -9999, max: 9999 }).map((n) => String(n / 1000)),
    fc.bigInt(-(10n ** 37n), 10n ** 37n).map(String),
  );
  const bytes = fc.uint8Array({ minLength: 1, maxLength: 5 });
  const scalar = fc.oneof(fc.record({ S: text }), fc.record({ N: digits }), fc.constant({ NULL: true }));
  const CONTENTS = {
    S: text,
    N: digits,
    B: bytes,
    BOOL: fc.boolean(),
    NULL: fc.constant(true),
    SS: fc.uniqueArray(text, { minLength: 1, maxLength: 3 }),
    NS: fc.uniqueArray(digits, { minLength: 1, maxLength: 3 }),
    BS: fc.tuple(bytes),
    L: fc.array(scalar, { maxLength: 2 }),
    M: fc.array(fc.tuple(text, scalar), { maxLength: 2 }).map(Object.fromEntries),
  };
  const tables = fc
    .uniqueArray(
      fc.tuple(
        text.filter((name) => name !== 'id'),
        fc.constantFrom(...Object.keys(CONTENTS)),
      ),
      {
        maxLength: 4,
        selector: ([name]) => name,
      },
    )
    .chain((others) => {
      const columns = [['id', 'S'], ...others];
      const item = fc
        .tuple(...columns.map(([name, type]) => CONTENTS[type].map((content) => [name, { [type]: content }])))
        .chain(([key, ...rest]) => fc.subarray(rest).map((some) => Object.fromEntries([key, ...some])));
      return fc.tuple(fc.constant(columns), fc.array(item, { minLength: 1, maxLength: 4 }));
    });
  const through = async (format, names, items, types) => {
    const { header, line, extension } = LINE_WRITERS[format];
    const lines = [...(header ? [header(names)] : []), ...items.map((item) => line(item, names))];
    const { rows } = await read(`${lines.join('\n')}\n`, { name: `out.${extension}`, types });
    // 1.0010 and 1.001 are one number to DynamoDB.
    for (const value of rows.flatMap(Object.values)) if (value.N) value.N = canonicalNumber(value.N);
    expect(comparable(rows)).toEqual(comparable(items));
  };

  test.each(Object.keys(LINE_WRITERS))('from %s, given the types that it says it loses', (format) =>
    fc.assert(
      fc.asyncProperty(tables, (table) => {
        const [columns, items] = table;
        const lost = LINE_WRITERS[format].loses ? columns.filter(([, type]) => type !== 'S') : [];
        return through(
          format,
          columns.map(([name]) => name),
          items,
          Object.fromEntries(lost),
        );
      }),
      { seed: 4, numRuns: 300 },
    ),
  );

  test.each(['csv', 'tsv'])('from %s, though one spells the header', (format) =>
    fc.assert(
      fc.asyncProperty(tables, ([columns]) => {
        const names = columns.map(([name]) => name);
        return through(format, names, [Object.fromEntries(names.map((name) => [name, S(name)]))], {});
      }),
      { seed: 5, numRuns: 100 },
    ),
  );
});
