import { buffer } from 'node:stream/consumers';
import {
  type CreateTableInput,
  DescribeTableCommand,
  type GlobalSecondaryIndexDescription,
  type TableDescription,
  type WarmThroughput,
} from '@aws-sdk/client-dynamodb';
import { isObject } from '../../items/typed-json';
import { type TableHandle, callTable } from '../tables/describe-table';

/** A table's shape is what CreateTable takes, apart from the name. */
export type Shape = Omit<CreateTableInput, 'TableName'>;

/** Every new on-demand table is this warm. */
const DEFAULT_WARM = { read: 12_000, write: 4000 };

const INDEX_FIELDS = 'IndexName IndexArn IndexStatus IndexSizeBytes ItemCount Backfilling Projection';
/** The fields of DescribeTable that are carried over, checked, or only report a state. */
const KNOWN_FIELDS: Record<string, string> = {
  Table: `TableName TableArn TableId TableStatus CreationDateTime TableSizeBytes ItemCount KeySchema AttributeDefinitions
    LocalSecondaryIndexes GlobalSecondaryIndexes VectorIndexes BillingMode BillingModeSummary TableThroughputModeSummary
    ProvisionedThroughput OnDemandThroughput WarmThroughput StreamSpecification LatestStreamArn LatestStreamLabel
    SSEDescription TableClassSummary DeletionProtectionEnabled DisassociationProtectionEnabled RestoreSummary Replicas`,
  LocalSecondaryIndexes: `${INDEX_FIELDS} KeySchema`,
  GlobalSecondaryIndexes: `${INDEX_FIELDS} KeySchema ProvisionedThroughput OnDemandThroughput WarmThroughput`,
  VectorIndexes: `${INDEX_FIELDS} SearchSchema VectorAttribute Dimensions DistanceFunction`,
  Projection: 'ProjectionType NonKeyAttributes',
  StreamSpecification: 'StreamEnabled StreamViewType',
  SSEDescription: 'Status SSEType KMSMasterKeyArn',
};

/** The SDK drops the fields that it does not know, so those are looked for in the reply itself. */
export async function describeFully(
  handle: TableHandle,
): Promise<{ table: TableDescription; unknownFields: string[] }> {
  let reply = '{}';
  const { Table: table = {} } = await callTable(handle, (options) => {
    const command = new DescribeTableCommand({ TableName: handle.address.name });
    command.middlewareStack.add(
      (next) => async (request) => {
        const result = await next(request);
        const response = result.response as { body: AsyncIterable<Buffer> | Buffer };
        response.body = await buffer(response.body as AsyncIterable<Buffer>);
        reply = response.body.toString();
        return result;
      },
      { step: 'deserialize', priority: 'low' },
    );
    return handle.client.send(command, options);
  });
  return { table, unknownFields: unknownIn('Table', (JSON.parse(reply) as { Table?: unknown }).Table) };
}

function unknownIn(name: string, value: unknown): string[] {
  if (Array.isArray(value)) return value.flatMap((element) => unknownIn(name, element));
  const known = KNOWN_FIELDS[name]?.split(/\s+/);
  if (!known || !isObject(value)) return [];
  return Object.entries(value)
    .filter(([, child]) => child !== null && !(Array.isArray(child) && child.length === 0))
    .flatMap(([field, child]) => (known.includes(field) ? unknownIn(field, child) : [`${name}.${field}`]));
}

export function shapeOf(table: TableDescription): Shape {
  const onDemand = table.BillingModeSummary?.BillingMode === 'PAY_PER_REQUEST';
  const throughputOf = (
    source: Pick<GlobalSecondaryIndexDescription, 'ProvisionedThroughput' | 'OnDemandThroughput'> & {
      WarmThroughput?: WarmThroughput;
    },
  ): Shape => {
    const { ReadCapacityUnits = 1, WriteCapacityUnits = 1 } = source.ProvisionedThroughput ?? {};
    const { ReadUnitsPerSecond = 0, WriteUnitsPerSecond = 0 } = source.WarmThroughput ?? {};
    const usual = onDemand ? DEFAULT_WARM : { read: ReadCapacityUnits, write: WriteCapacityUnits };
    const limits = Object.entries(source.OnDemandThroughput ?? {}).filter(([, units]) => units > 0);
    return {
      // An on-demand table reports 0 and 0 here, which CreateTable refuses.
      ProvisionedThroughput: onDemand ? undefined : { ReadCapacityUnits, WriteCapacityUnits },
      OnDemandThroughput: onDemand && limits.length > 0 ? Object.fromEntries(limits) : undefined,
      WarmThroughput:
        ReadUnitsPerSecond > usual.read || WriteUnitsPerSecond > usual.write
          ? { ReadUnitsPerSecond, WriteUnitsPerSecond }
          : undefined,
    };
  };
  const indexOf = ({
    IndexName,
    KeySchema,
    Projection,
  }: GlobalSecondaryIndexDescription): NonNullable<Shape['LocalSecondaryIndexes']>[0] => ({
    IndexName,
    KeySchema,
    Projection,
  });
  const unlessEmpty = <Element>(list?: Element[]): Element[] | undefined => (list?.length ? list : undefined);

  const shape: Shape = {
    KeySchema: table.KeySchema,
    LocalSecondaryIndexes: unlessEmpty(table.LocalSecondaryIndexes?.map(indexOf)),
    GlobalSecondaryIndexes: unlessEmpty(
      table.GlobalSecondaryIndexes?.filter(isStaying).map((index) => ({
        ...indexOf(index),
        ...throughputOf(index),
      })),
    ),
    VectorIndexes: unlessEmpty(
      table.VectorIndexes?.filter(isStaying).map(
        ({ IndexName, VectorAttribute, SearchSchema, Projection, Dimensions, DistanceFunction }) => ({
          IndexName,
          VectorAttribute,
          SearchSchema: unlessEmpty(SearchSchema),
          Projection,
          Dimensions,
          DistanceFunction,
        }),
      ),
    ),
    BillingMode: onDemand ? 'PAY_PER_REQUEST' : 'PROVISIONED',
    ...throughputOf(table),
    TableClass: table.TableClassSummary?.TableClass,
    StreamSpecification: table.StreamSpecification?.StreamEnabled ? table.StreamSpecification : undefined,
    SSESpecification:
      table.SSEDescription?.SSEType === 'KMS'
        ? { Enabled: true, SSEType: 'KMS', KMSMasterKeyId: table.SSEDescription.KMSMasterKeyArn }
        : undefined,
  };
  // A deleted index can leave the definition of its key behind, and CreateTable refuses unused ones.
  const used = JSON.stringify(shape);
  const AttributeDefinitions = table.AttributeDefinitions?.filter(({ AttributeName }) =>
    used.includes(`"AttributeName":${JSON.stringify(AttributeName)}`),
  );
  return { ...shape, AttributeDefinitions };
}

function isStaying({ IndexStatus }: { IndexStatus?: string }): boolean {
  return IndexStatus !== 'DELETING';
}

export function isReady(table: TableDescription): boolean {
  const indexes = [...(table.GlobalSecondaryIndexes ?? []), ...(table.VectorIndexes ?? [])];
  return (
    table.TableStatus === 'ACTIVE' &&
    // While its key is being changed, an ACTIVE table can still name the old one.
    table.SSEDescription?.Status !== 'UPDATING' &&
    indexes.every(({ IndexStatus = 'ACTIVE' }) => IndexStatus === 'ACTIVE')
  );
}
