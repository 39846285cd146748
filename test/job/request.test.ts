import { readFileSync } from 'node:fs';
import { ERROR_STATUS } from '../../lib/job/errors';
import { parseJson, parseRequest } from '../../lib/job/parse-request';

const table = 'orders';

test.each([
  [[], /must be a JSON object/],
  [{ operation: 'cler', table }, /Did you mean "clear"/],
  [{ operation: 'constructor', table }, /must be one of/],
  [{ operation: 'clear' }, /"table" is required/],
  [{ operation: 'clear', table, where: 'a = 1' }, /"where" is not a field of the operation "clear"/],
  [{ operation: 'delete', table, wher: 'a = 1' }, /"wher" is not a field .* Did you mean "where"/],
  [{ operation: 'delete', table }, /needs "where" or "keys"/],
  [{ operation: 'delete', table, where: ' ' }, /"where" must not be empty/],
  [{ operation: 'copy', table, target: 'other', where: null }, /"where" must be an expression/],
  [{ operation: 'delete', table, where: 'a = 1', keys: 'k.csv' }, /not both/],
  [{ operation: 'clear', table, sample: 0.1 }, /needs "dryRun"/],
  [{ operation: 'clear', table, dryRun: 'false' }, /"dryRun": .*boolean/],
  [{ operation: 'clear', table, method: 'recreate', undoable: true }, /leaves no journal/],
  [{ operation: 'clear', table, segments: 4097 }, /"segments": .*4096/],
  [{ operation: 'clear', table, concurrency: 1001 }, /"concurrency": .*1000/],
  [{ operation: 'clear', table: 'a b' }, /"table" must be a table ARN, or a name/],
  [{ operation: 'clear', table: { name: table, regoin: 'eu-west-1' } }, /"table" has no field "regoin"/],
  [{ operation: 'copy', table, target: 'other', transform: [{ remove: ['a'], set: {} }] }, /"transform.0"/],
  [{ operation: 'undo', job: '../x' }, /must be a job id/],
  [JSON.parse('{"operation":"clear","table":"orders","__proto__":{}}'), /__proto__/],
])('%j is refused', (request, message) => {
  expect(() => parseRequest(request)).toThrow(message);
});

test('a body past the limits of size or nesting is refused', () => {
  expect(() => parseJson(`"${'x'.repeat(65_536)}"`)).toThrow(/limit is 65536 bytes/);
  expect(() => parseRequest(parseJson(`{"where":${'['.repeat(20_000)}${']'.repeat(20_000)}}`))).toThrow(
    /nested more than 32/,
  );
});

test('the docs explain every error code, and no others', () => {
  const documented = [
    ...readFileSync('docs/reference/errors.md', 'utf8').matchAll(/^\| `(\w+)` +\| (\d+)/gm),
  ].map(([, code, status]) => [code, Number(status)]);
  expect(Object.fromEntries(documented)).toEqual(ERROR_STATUS);
});
