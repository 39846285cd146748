import type { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { WORKING, briefly } from '../aws/retry/retry';
import { Channel } from '../dynamodb/pacing/channel';
import { Pacer } from '../dynamodb/pacing/pacer';
import { describeTable, requestName } from '../dynamodb/tables/describe-table';
import type { TableInfo } from '../job/table';

/** Describes a table, and returns what makes channels to it, each starting at a given rate. */
export async function openTable(
  client: DynamoDBClient,
  name: string,
  signal: AbortSignal,
): Promise<{ table: TableInfo; channel: (rate: number) => Channel }> {
  const retry = { ...WORKING, signal };
  const table = await describeTable({ client, address: { name }, retry: briefly(retry) });
  return {
    table,
    channel: (rate) =>
      new Channel({ client, table: requestName(table), retry, pacer: new Pacer(rate, retry.clock) }),
  };
}
