import {
  DescribeTableCommand,
  type DynamoDBClient,
  type GlobalSecondaryIndexDescription,
  type KeySchemaElement,
  ListTablesCommand,
  type TableDescription,
} from '@aws-sdk/client-dynamodb';
import { isNamed } from '../../aws/retry/faults';
import { type RetryPolicy, type SendOptions, attempt, retrying } from '../../aws/retry/retry';
import { JobError, hasCode } from '../../job/errors';
import { TABLE_ARN, type TableAddress } from '../../job/request';
import { suggestion } from '../../job/suggest';
import type { IndexInfo, KeyAttribute, TableInfo, Throughput } from '../../job/table';
import { notDynamoDb, refuseForeignReply } from './foreign-reply';

/** One table, for calls that consume no capacity. */
export interface TableHandle {
  client: DynamoDBClient;
  address: TableAddress;
  retry: RetryPolicy;
  /** Nothing has shown yet that the endpoint is DynamoDB, so a reply from another kind of server fails at once. */
  unproven?: boolean;
}

/** Sends one call about the table, with retries. */
export function callTable<Output>(
  handle: TableHandle,
  send: (options: SendOptions) => Promise<Output>,
): Promise<Output> {
  const subject = `table "${handle.address.name}"`;
  const sendChecked: typeof send = (options) =>
    send(options).catch((error: unknown) => refuseForeignReply(error, subject));
  return retrying(handle.unproven ? sendChecked : send, { client: handle.client, subject }, handle.retry);
}

export function shortName(nameOrArn: string): string {
  return TABLE_ARN.exec(nameOrArn)?.[4] ?? nameOrArn;
}

/** The table's description, or nothing if there is no such table. */
export async function findTable(handle: TableHandle): Promise<TableDescription | undefined> {
  const { name } = handle.address;
  const describe = async (TableName: string): Promise<TableDescription | undefined> => {
    const { Table } = await callTable(handle, (options) =>
      handle.client.send(new DescribeTableCommand({ TableName }), options),
    );
    if (!Table) throw notDynamoDb(`table "${name}"`, 'it did not answer as DynamoDB does');
    return Table;
  };
  try {
    return await describe(name).catch(async (error: unknown) => {
      if (shortName(name) === name || !isNamed(error, 'ValidationException')) throw error;
      // Some emulators take no ARNs.
      const table = await describe(shortName(name));
      return table?.TableArn === name ? table : undefined;
    });
  } catch (error) {
    if (hasCode(error, 'TableNotFound')) return undefined;
    throw error;
  }
}

/** With `suggest`, a missing table's error names a similar one, which takes the right to list tables. */
export async function describeTable(handle: TableHandle, suggest = false): Promise<TableInfo> {
  const table = await findTable(handle);
  if (table?.TableStatus === 'DELETING')
    throw new JobError('TableNotFound', `Table "${handle.address.name}" is being deleted.`);
  if (table) return tableInfo(table, handle.address);

  const { client, address, retry } = handle;
  const list = (): Promise<{ TableNames?: string[] }> =>
    attempt((options) => client.send(new ListTablesCommand({}), options), retry, 0);
  const names = suggest ? (await list().catch(() => undefined))?.TableNames : undefined;
  const advice = suggestion(address.name, names ?? []) || ' Check its name and region.';
  throw new JobError(
    'TableNotFound',
    `Table "${address.name}" does not exist in ${await client.config.region()}.${advice}`,
  );
}

export function tableInfo(table: TableDescription, address: TableAddress): TableInfo {
  const keysOf = (schema: KeySchemaElement[] = []): KeyAttribute[] =>
    schema.map(({ AttributeName: name = '', KeyType }) => ({
      name,
      type:
        table.AttributeDefinitions?.find(({ AttributeName }) => AttributeName === name)?.AttributeType ?? 'S',
      role: KeyType === 'HASH' ? 'partition' : 'sort',
    }));
  // DynamoDB Local reports a provisioned capacity, but has none.
  const unlimited = table.TableArn?.includes(':ddblocal:');
  const onDemand = table.BillingModeSummary?.BillingMode === 'PAY_PER_REQUEST';
  const tableClass = table.TableClassSummary?.TableClass ?? 'STANDARD';
  const replicas = (table.Replicas ?? [])
    .filter(({ RegionName }) => RegionName !== table.TableArn?.split(':')[3])
    .map(({ RegionName: region = '', ReplicaTableClassSummary: own }) => ({
      region,
      tableClass: own?.TableClass ?? tableClass,
    }));
  const capacityOf = ({
    ProvisionedThroughput: fixed,
    OnDemandThroughput: max,
  }: GlobalSecondaryIndexDescription): Throughput => {
    if (unlimited) return {};
    return onDemand
      ? { read: positive(max?.MaxReadRequestUnits), write: positive(max?.MaxWriteRequestUnits) }
      : { read: positive(fixed?.ReadCapacityUnits), write: positive(fixed?.WriteCapacityUnits) };
  };
  const indexOf =
    (global: boolean) =>
    (index: GlobalSecondaryIndexDescription): IndexInfo => ({
      name: index.IndexName ?? '',
      global,
      keys: keysOf(index.KeySchema),
      projected:
        index.Projection?.ProjectionType === 'ALL' ? undefined : (index.Projection?.NonKeyAttributes ?? []),
      capacity: capacityOf(index),
    });

  return {
    address,
    name: table.TableName ?? shortName(address.name),
    arn: table.TableArn ?? '',
    identity: identityOf(table),
    keys: keysOf(table.KeySchema),
    indexes: [
      ...(table.GlobalSecondaryIndexes ?? []).map(indexOf(true)),
      ...(table.LocalSecondaryIndexes ?? []).map(indexOf(false)),
    ],
    tableClass,
    onDemand: onDemand && !unlimited,
    replicas: replicas.length > 0 ? replicas : undefined,
    capacity: capacityOf({
      ProvisionedThroughput: table.ProvisionedThroughput,
      OnDemandThroughput: table.OnDemandThroughput,
    }),
    warm: {
      read: positive(table.WarmThroughput?.ReadUnitsPerSecond),
      write: positive(table.WarmThroughput?.WriteUnitsPerSecond),
    },
    itemCount: table.ItemCount ?? 0,
    sizeBytes: table.TableSizeBytes ?? 0,
    deletionProtected: table.DeletionProtectionEnabled ?? false,
  };
}

/** Emulators put their tables in this account, which AWS does not have. */
export const EMULATOR_ACCOUNT = '000000000000';

export function isEmulated({ arn }: TableInfo): boolean {
  return arn.includes(`:${EMULATOR_ACCOUNT}:`);
}

/** What to put in `TableName`: an ARN reaches other accounts, and some emulators take only names. */
export function requestName(table: TableInfo): string {
  return isEmulated(table) ? table.name : table.address.name;
}

/** Tells a table from an earlier or later one of the same name. */
export function identityOf({ TableId = '', CreationDateTime }: TableDescription): string {
  return `${TableId}@${CreationDateTime?.getTime()}`;
}

/** By the table's id, or on an emulator that gives none, by the time of its creation. */
export function isSameIdentity(a: string, b: string): boolean {
  const [idA, timeA] = a.split('@');
  const [idB, timeB] = b.split('@');
  return idA && idB ? idA === idB : timeA === timeB;
}

export function isSameTable(a: TableInfo, b: TableInfo): boolean {
  return a.arn === b.arn && isSameIdentity(a.identity, b.identity);
}

function positive(value?: number): number | undefined {
  return value && value > 0 ? value : undefined;
}
