/* Text for a person names flags. JSON, in or out, keeps the names of the fields. */
import { withFieldNames } from '../../lib/words/field-names';
import { cli } from '../support/cli';
import { numbered, useWorld } from '../support/world';

const world = useWorld();
const asFlag = (field) => (['where', 'index', 'types', 'format'].includes(field) ? `--${field}` : undefined);

test.each([
  ['"where" is wrong. Leave "index" out.', {}, '--where is wrong. Leave --index out.'],
  ['It needs "where" or "index".', { table: 'index-of-all' }, 'It needs --where or --index.'],
  ['Give "format" the type N in "types".', {}, 'Give "format" the type N in --types.'],
  ['a.csv, line 1: "types" names "x".', {}, 'a.csv, line 1: --types names "x".'],
  ['"where" computes with "index".', { where: 'index + 1 > 2' }, '--where computes with "index".'],
])('%s, for %j, names flags', (text, request, expected) => {
  expect(withFieldNames(text, asFlag, request)).toBe(expected);
});

test.each([
  ['the key attribute "index" is missing', {}],
  ['The item (pk: "where", sk: "index") is too large.', {}],
  ['a.csv, line 2: "index" is ambiguous.', {}],
  ['No item has it. Did you mean "index"?', {}],
  ['"index" is a global index.', { index: 'index' }],
  ['It changes a key in "where".', { table: { name: 'where' } }],
  ['Items hold data in "index".', { transform: [{ rename: { index: 'position' } }] }],
])("%s, for %j, is the user's text", (text, request) => {
  expect(withFieldNames(text, asFlag, request)).toBe(text);
});

test('a refusal names flags, unless JSON is asked for or was given', async () => {
  const args = ['copy', 'orders', 'others', '--enable-stream'];
  expect((await cli(args)).stderr).toContain('--enable-stream needs --follow.');
  expect(JSON.parse((await cli([...args, '--json'])).stdout)).toMatchObject({
    detail: '"enableStream" needs "follow".',
    remedy: 'fix-request',
    field: 'enableStream',
  });
  const request = { operation: 'copy', table: 'orders', target: 'others', enableStream: true };
  const { stderr } = await cli(['run', world.file('request.json', JSON.stringify(request))]);
  expect(stderr).toContain('"enableStream" needs "follow".');
});

test("the prompt and a job's error name flags", async () => {
  const args = ['clear', await world.table({ items: numbered(300) }), '--max-cost-usd', '0.00013'];
  expect((await cli(args)).stderr).toContain('without --undoable');
  expect((await cli([...args, '--yes'])).stdout).toContain('with a higher --max-cost-usd.');
});
