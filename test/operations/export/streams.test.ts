/* What holds both for the Streams stand-in and for DynamoDB Local. */
import { DynamoDB } from '@aws-sdk/client-dynamodb';
import { DynamoDBStreams } from '@aws-sdk/client-dynamodb-streams';
import { until, useWorld } from '../../support/world';

const world = useWorld({ streams: { shards: 1 } });
let tables, streams;
beforeAll(() => void ([tables, streams] = [new DynamoDB(), new DynamoDBStreams()]));
afterAll(() => [tables, streams].forEach((client) => client.destroy()));

const key = (pk) => ({ pk: { S: pk } });
const item = (pk, n) => ({ ...key(pk), n: { N: String(n) } });
const described = async (TableName) => (await tables.describeTable({ TableName })).Table;
const turn = (TableName, StreamViewType) =>
  tables.updateTable({ TableName, StreamSpecification: { StreamEnabled: !!StreamViewType, StreamViewType } });

async function listed(TableName, status = 'ENABLED') {
  const StreamArn = (await described(TableName)).LatestStreamArn;
  return until(async () => {
    const { StreamDescription } = await streams.describeStream({ StreamArn });
    return StreamDescription.StreamStatus === status && StreamDescription;
  });
}

async function read(table, { status, Limit, ...from } = {}) {
  const { StreamArn, Shards } = await listed(table, status);
  const start = { StreamArn, ShardId: Shards[0].ShardId, ShardIteratorType: 'TRIM_HORIZON', ...from };
  let { ShardIterator } = await streams.getShardIterator(start);
  const pages = [];
  while (ShardIterator && pages.length < 15) {
    const page = await streams.getRecords({ ShardIterator, Limit });
    pages.push(page.Records);
    ShardIterator = page.NextShardIterator;
  }
  return { pages, records: pages.flat(), isOver: !ShardIterator };
}

test.each([
  ['KEYS_ONLY', false, false],
  ['NEW_IMAGE', false, true],
  ['OLD_IMAGE', true, false],
  ['NEW_AND_OLD_IMAGES', true, true],
])('%s records each change in order, and no write that changes nothing', async (stream, olds, news) => {
  const TableName = await world.table({ stream });
  await tables.putItem({ TableName, Item: item('a', 1) });
  await tables.putItem({ TableName, Item: item('a', 1) });
  await tables.deleteItem({ TableName, Key: key('absent') });
  await tables.updateItem({
    TableName,
    Key: key('a'),
    UpdateExpression: 'ADD n :one',
    ExpressionAttributeValues: { ':one': { N: '1' } },
  });
  await tables.batchWriteItem({ RequestItems: { [TableName]: [{ DeleteRequest: { Key: key('a') } }] } });

  const { records, isOver } = await read(TableName);
  const row = (name, old, now) => [name, key('a'), olds ? old : undefined, news ? now : undefined];
  expect(records.map(({ eventName, dynamodb: d }) => [eventName, d.Keys, d.OldImage, d.NewImage])).toEqual([
    row('INSERT', undefined, item('a', 1)),
    row('MODIFY', item('a', 1), item('a', 2)),
    row('REMOVE', item('a', 2), undefined),
  ]);
  const [first, second, third] = records.map(({ dynamodb }) => BigInt(dynamodb.SequenceNumber));
  expect([first < second, second < third, isOver]).toEqual([true, true, false]);
  expect(records[0].dynamodb.ApproximateCreationDateTime.getMilliseconds()).toBe(0);
});

test('iterators start where their type says, and a page keeps to its limit', async () => {
  const TableName = await world.table({ stream: 'KEYS_ONLY' });
  for (const pk of 'abc') await tables.putItem({ TableName, Item: key(pk) });
  const { records, pages } = await read(TableName, { Limit: 2 });
  expect(pages.map(({ length }) => length).filter(Boolean)).toEqual([2, 1]);

  const { SequenceNumber } = records[1].dynamodb;
  const keys = async (from) =>
    (await read(TableName, from)).records.map(({ dynamodb }) => dynamodb.Keys.pk.S);
  expect(await keys({ ShardIteratorType: 'AT_SEQUENCE_NUMBER', SequenceNumber })).toEqual(['b', 'c']);
  expect(await keys({ ShardIteratorType: 'AFTER_SEQUENCE_NUMBER', SequenceNumber })).toEqual(['c']);
  expect(await keys({ ShardIteratorType: 'LATEST' })).toEqual([]);
  await expect(keys({ ShardId: 'shardId-00000000000000000001-00000001' })).rejects.toMatchObject({
    name: 'ResourceNotFoundException',
  });
});

test('a stream is turned on once, stays readable when it is off, and comes back under another ARN', async () => {
  const TableName = await world.table({ items: [key('before')] });
  expect((await described(TableName)).LatestStreamArn).toBeUndefined();
  await turn(TableName, 'OLD_IMAGE');
  const { StreamArn } = await listed(TableName);
  expect((await described(TableName)).StreamSpecification).toEqual({
    StreamEnabled: true,
    StreamViewType: 'OLD_IMAGE',
  });
  await expect(turn(TableName, 'OLD_IMAGE')).rejects.toMatchObject({ name: 'ValidationException' });

  await tables.putItem({ TableName, Item: key('during') });
  await turn(TableName);
  await tables.putItem({ TableName, Item: key('after') });
  expect((await described(TableName)).StreamSpecification?.StreamEnabled).toBeFalsy();
  const { Shards } = await listed(TableName, 'DISABLED');
  expect(Shards[0].SequenceNumberRange.EndingSequenceNumber).toMatch(/^\d+$/);
  const { records, isOver } = await read(TableName, { status: 'DISABLED' });
  expect([records.map(({ dynamodb }) => dynamodb.Keys), isOver]).toEqual([[key('during')], true]);

  await turn(TableName, 'KEYS_ONLY');
  expect((await listed(TableName)).StreamArn).not.toBe(StreamArn);
});
