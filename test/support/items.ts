const bytes = (...values) => Uint8Array.from(values);

/** Every DynamoDB type, at the edges where tools go wrong. */
export const EVERY_TYPE = {
  text: { S: 'naïve 日本語 😀 "quoted", \\ \n\t\u0000' },
  empty: { S: '' },
  big: { N: '12345678901234567890123456789012345678' },
  small: { N: '-0.12345678901234567890123456789012345678' },
  binary: { B: bytes(0, 255, 128, 10) },
  yes: { BOOL: true },
  no: { BOOL: false },
  nothing: { NULL: true },
  strings: { SS: ['b', 'a'] },
  numbers: { NS: ['1', '99999999999999999999', '0.5'] },
  binaries: { BS: [bytes(1), bytes(2, 3)] },
  emptyList: { L: [] },
  emptyMap: { M: {} },
  list: { L: [{ B: bytes(9) }, { SS: ['x'] }, { N: '1' }, { L: [{ NULL: true }] }] },
  'a.b c-d': { M: { inner: { B: bytes(7, 7) }, '#odd :name': { M: { deep: { BS: [bytes(5)] } } } } },
};

export const KEY_VALUES = {
  S: (n) => ({ S: `é ${n}` }),
  N: (n) => ({ N: `1000000000000000${String(n).padStart(4, '0')}` }),
  B: (n) => ({ B: bytes(255, 0, n % 256, n >> 8) }),
};

/** Each key type as a partition key and as a sort key, under names that need aliases. */
export const KEY_SCHEMAS = [
  { 'a-b': 'S' },
  { 'a-b': 'N', status: 'B' },
  { 'a-b': 'B', status: 'S' },
  { 'a-b': 'S', status: 'N' },
];

export function itemsFor(keys, count) {
  return Array.from({ length: count }, (_, n) => ({
    ...EVERY_TYPE,
    ...Object.fromEntries(
      Object.entries(keys).map(([name, type], index, all) => [
        name,
        KEY_VALUES[type](index === 0 && all.length > 1 ? n % 40 : n),
      ]),
    ),
  }));
}
