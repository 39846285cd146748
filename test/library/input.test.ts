import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { batchGet, batchWrite, clearTable, copyTable, parallelScan, runJob } from '../../lib';
import { useWorld } from '../support/world';

const world = useWorld();
let client;
let table;
beforeAll(async () => {
  client = new DynamoDBClient({ endpoint: world.proxy.url });
  table = await world.table();
});
afterAll(() => client.destroy());

async function all(iterable) {
  const values = [];
  for await (const value of iterable) values.push(value);
  return values;
}

const pk = { S: 'a' };
const refusal = (text) => ({ code: 'InvalidRequest', message: expect.stringContaining(text) });

test.each([
  [{ pk: 'a' }, '"pk" is not a typed value'],
  [{ pk, n: 1 }, '"n" is not a typed value'],
  [{ pk, n: null }, '"n" is not a typed value'],
  [{ pk, n: undefined }, '"n" is not a typed value'],
  [{ pk, n: { N: 1 } }, '"n" has type N, which needs its digits as a string'],
  [{ pk, n: { S: 'a', N: '1' } }, '"n" is not a typed value'],
  [{ pk, b: { B: 'AAAA' } }, '"b" has type B, which needs a Uint8Array'],
  [{ pk, s: { SS: new Set(['a']) } }, '"s" has type SS, which needs an array of strings'],
  [{ pk, m: { M: { list: { L: [pk, { city: 'Oslo' }] } } } }, '"m.list[1]" is not a typed value'],
  ['a', 'it is not an object'],
])('%j is refused before it is sent', async (item, problem) => {
  const said = `of entry 1 is not in DynamoDB's typed form: ${problem}.`;
  await expect(all(batchWrite(client, [{ table, put: item }]))).rejects.toMatchObject(
    refusal(`"put" ${said}`),
  );
  await expect(all(batchWrite(client, [{ table, delete: item }]))).rejects.toMatchObject(
    refusal(`"delete" ${said}`),
  );
  await expect(all(batchGet(client, [{ table, key: item }]))).rejects.toMatchObject(refusal(`"key" ${said}`));
  expect(world.proxy.calls).toEqual([]);
});

test('the refusal says which entry it was', async () => {
  const writes = [
    { table, delete: { pk } },
    { table, put: { pk: 'b' } },
  ];
  await expect(all(batchWrite(client, writes))).rejects.toMatchObject(refusal('of entry 2'));
});

test('a value of each type is written', async () => {
  const bytes = new Uint8Array([1]);
  const sets = { ss: { SS: ['a'] }, ns: { NS: ['1'] }, bs: { BS: [bytes] } };
  const put = { pk, b: { B: bytes }, l: { L: [{ BOOL: false }, { NULL: true }, { M: sets }] } };
  await all(batchWrite(client, [{ table, put: { ...put, n: { N: '1', S: undefined } } }]));
  await world.expectItems(table, [{ ...put, n: { N: '1' } }]);
});

const where = { expression: 'n = :n', values: { ':n': 1 } };

test.each([
  ['an entry that is null', () => all(batchWrite(client, [null]))],
  ['a plain value in a scan', () => all(parallelScan(client, table, { where }))],
  ['a plain value in a filter', () => runJob({ operation: 'delete', table, where }, { client })],
  ['a clear of no table', () => clearTable(client, undefined)],
  ['a copy to no table', () => copyTable(client, table, undefined)],
])('%s is refused', async (_, call) => {
  await expect(call()).rejects.toMatchObject({
    code: expect.stringMatching(/^Invalid(Request|Expression)$/),
  });
  expect(world.writes()).toEqual([]);
});
