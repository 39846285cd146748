import fc from 'fast-check';
import { typedRow } from '../../lib/files/formats/json/typed-row';
import { LINE_WRITERS } from '../../lib/files/formats/text-formats';
import { fromStagedLine, stagedLine } from '../../lib/flow/staging/staged-line';
import { lazyItem, lazyStateOf } from '../../lib/items/lazy-item';
import { encodeItem, fromTypedJson, toTypedJson } from '../../lib/items/typed-json';
import { EVERY_TYPE } from '../support/items';

const passedOn = (json) => typedRow(JSON.parse(json), json).json;

describe('a row of typed JSON', () => {
  const text = fc.stringMatching(/^[a-c é{,]{1,3}$/);
  const { item } = fc.letrec((tie) => ({
    item: fc.dictionary(text, tie('value'), { maxKeys: 3 }),
    value: fc.oneof(
      { maxDepth: 2 },
      text.map((S) => ({ S })),
      fc.boolean().map((BOOL) => ({ BOOL })),
      fc.constantFrom({ S: '' }, { N: '-1.50' }, { NULL: true }, { SS: ['', 'a'] }, { NS: ['1'] }),
      fc.array(tie('value'), { maxLength: 2 }).map((L) => ({ L })),
      tie('item').map((M) => ({ M })),
    ),
  }));

  test('is passed on in its barest spelling, and not with one character more', () => {
    const property = fc.property(item, (one) => {
      const json = JSON.stringify(one);
      expect(passedOn(json)).toBe(json);
      expect(passedOn(`{ ${json.slice(1)}`)).toBeUndefined();
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  test.each([
    '{"a":{"N":"unchecked"},"a":{"N":"1"}}',
    '{"a":{"N":"+1"}}',
    '{"a":{"S":"\\u0061"}}',
    '{"a":{"L":[{"B":"AR=="}]}}',
  ])('is written anew if it differs from the checked item: %s', (json) => {
    expect(passedOn(json)).toBeUndefined();
  });
});

test('a staged line gives its key and size without decoding, and then the whole item', () => {
  const item = { ...EVERY_TYPE, 'k\t': { S: 'a\tb\n' }, sk: { B: Uint8Array.of(9) } };
  const json = toTypedJson(item);

  const read = fromStagedLine(stagedLine({ item, size: 1234 }, [{ name: 'k\t' }, { name: 'sk' }]));

  expect(lazyStateOf(read)).toMatchObject({ json, size: 1234 });
  expect(lazyStateOf(read).decoded).toEqual({ 'k\t': item['k\t'], sk: item.sk });
  expect(toTypedJson(read)).toBe(json);
  expect(toTypedJson(fromStagedLine(json))).toBe(json);
});

test('an item that came on several lines is exported on one', () => {
  const item = lazyItem({ json: '{\r\n"a": {"S":"b"}\n}', size: 2, decoded: {}, decode: fromTypedJson });
  expect(LINE_WRITERS['dynamodb-json'].line(item, [])).toBe('{"Item":{"a":{"S":"b"}}}');
});

test('the JSON form of a lazy item can be cloned into a checkpoint', () => {
  const item = lazyItem({ json: '{"a":{"S":"b"}}', size: 2, decoded: {}, decode: fromTypedJson });
  expect(structuredClone(encodeItem(item))).toEqual({ a: { S: 'b' } });
});
