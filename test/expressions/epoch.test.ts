import { applyUpdate } from '../../lib/expressions/evaluate';
import { parseUpdate } from '../../lib/expressions/syntax/update';

const valueOf = (term, at) =>
  applyUpdate(parseUpdate(`SET z = ${term}`, '2024-03-31T12:00:00.500Z'), { at: { S: at } }).z;

test.each([
  ['2022-01-02', 1641081600000],
  ['2022-01-02 03:04:05 UTC', 1641092645000],
  ['2022-01-02 03:04:05.5 GMT', 1641092645500],
  ['2022-01-02 03:04:05 +0900', 1641060245000],
  ['2022-01-02 03:04:05 -03:30', 1641105245000],
  ['2022-01-02T03:04:05,07Z', 1641092645070],
  ['2022-01-02T03:04:05.999999Z', 1641092645999],
  ['1969-12-31T23:59:59.250Z', -750],
])('%s is %d milliseconds since 1970, and epoch() gives the whole seconds', (at, milliseconds) => {
  expect(valueOf('epoch_ms(at)', at)).toEqual({ N: String(milliseconds) });
  expect(valueOf('epoch(at)', at)).toEqual({ N: String(Math.floor(milliseconds / 1000)) });
});

test.each(['2022-01-02 03:04:05 CST', '2022-01-02 03:04:05 UTC+9', '2022-01-02 03:04:05 ', '2022-02-30'])(
  '"%s" is not read, since it names no one time',
  (at) => expect(() => valueOf('epoch_ms(at)', at)).toThrow('is not a real date'),
);

test('iso(epoch_ms(at) / 1000) turns a time to UTC, and keeps its milliseconds', () => {
  expect(valueOf('iso(epoch_ms(at) / 1000)', '2025-03-09T14:05:06.789+03:00')).toEqual({
    S: '2025-03-09T11:05:06.789Z',
  });
});
