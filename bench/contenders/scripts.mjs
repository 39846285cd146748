// The scripts that people write to clear a table: node scripts.mjs <kind> <table> [segments]
import { setTimeout as sleep } from 'node:timers/promises';
import {
  BatchWriteItemCommand,
  DeleteItemCommand,
  DynamoDBClient,
  paginateScan,
} from '@aws-sdk/client-dynamodb';

const [kind, TableName, segments] = process.argv.slice(2);
const client = new DynamoDBClient({ maxAttempts: kind === 'at-once' ? undefined : 100 });

const keysOf = (segment = {}) =>
  paginateScan({ client }, { TableName, ProjectionExpression: 'pk, sk', ...segment });
const send = (writes) => client.send(new BatchWriteItemCommand({ RequestItems: { [TableName]: writes } }));

function batchesOf(keys) {
  const writes = keys.map((Key) => ({ DeleteRequest: { Key } }));
  return Array.from({ length: Math.ceil(writes.length / 25) }, (_, index) =>
    writes.slice(25 * index, 25 * index + 25),
  );
}

async function clearSegment(Segment) {
  for await (const { Items } of keysOf({ Segment, TotalSegments: Number(segments) })) {
    for (let writes of batchesOf(Items)) {
      for (let tries = 0; writes; tries++) {
        if (tries > 0) await sleep(Math.random() * Math.min(1000, 50 * 2 ** tries));
        writes = (await send(writes)).UnprocessedItems[TableName];
      }
    }
  }
}

if (kind === 'segments')
  await Promise.all(Array.from({ length: Number(segments) }, (_, segment) => clearSegment(segment)));
else {
  const keys = [];
  for await (const { Items } of keysOf()) keys.push(...Items);
  if (kind === 'at-once') await Promise.all(batchesOf(keys).map(send));
  else for (const Key of keys) await client.send(new DeleteItemCommand({ TableName, Key }));
}
