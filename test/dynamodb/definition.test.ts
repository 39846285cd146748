import { awsError } from '../support/proxy';
import { standIn } from '../support/stand-in';
import { useWorld } from '../support/world';

const world = useWorld();

const key = (AttributeName, KeyType = 'HASH') => ({ AttributeName, KeyType });
const ALL = { ProjectionType: 'ALL' };
const PLAIN = {
  TableName: 'orders',
  BillingMode: 'PAY_PER_REQUEST',
  KeySchema: [key('pk')],
  AttributeDefinitions: [{ AttributeName: 'pk', AttributeType: 'S' }],
};
const RICH = {
  created: {
    ...PLAIN,
    AttributeDefinitions: ['pk', 'a', 'b', 'c', 'shelf'].map((AttributeName) => ({
      AttributeName,
      AttributeType: 'S',
    })),
    GlobalSecondaryIndexes: [
      {
        IndexName: 'multi',
        KeySchema: [key('a'), key('b'), key('c', 'RANGE')],
        Projection: ALL,
        OnDemandThroughput: { MaxWriteRequestUnits: 50 },
      },
    ],
    VectorIndexes: [
      {
        IndexName: 'near',
        VectorAttribute: { AttributeName: 'embedding' },
        SearchSchema: [{ AttributeName: 'shelf', SearchSchemaElementType: 'HASH' }],
        Projection: ALL,
        Dimensions: 3,
        DistanceFunction: 'COSINE',
      },
    ],
    OnDemandThroughput: { MaxReadRequestUnits: 9000 },
    WarmThroughput: { ReadUnitsPerSecond: 12_000, WriteUnitsPerSecond: 9000 },
    TableClass: 'STANDARD_INFREQUENT_ACCESS',
    StreamSpecification: { StreamEnabled: true, StreamViewType: 'NEW_IMAGE' },
    SSESpecification: {
      Enabled: true,
      SSEType: 'KMS',
      KMSMasterKeyId: 'arn:aws:kms:us-east-1:111122223333:key/1',
    },
    Tags: [
      { Key: 'cost', Value: '7' },
      { Key: 'team', Value: 'shop' },
    ],
    ResourcePolicy: '{"Statement":[]}',
  },
  ttl: 'expires',
  pitr: 7,
  kinesis: {
    StreamArn: 'arn:aws:kinesis:us-east-1:111122223333:stream/s',
    ApproximateCreationDateTimePrecision: 'MICROSECOND',
  },
  insights: { '': 'THROTTLED_KEYS', multi: 'ACCESSED_AND_THROTTLED_KEYS' },
};
const recreate = { operation: 'clear', table: 'orders', method: 'recreate' };

function serve(orders) {
  const tables = { orders: JSON.parse(JSON.stringify(orders)) };
  world.proxy.intercept = standIn(tables);
  return tables;
}

test('a recreated table gets back every setting', async () => {
  const tables = serve(RICH);
  const { warnings } = await world.run({ ...recreate, force: true });
  expect(tables.orders).toEqual({ ...RICH, id: 'id-1' });
  expect(warnings).toContainEqual(expect.stringContaining('warm throughput'));
});

test('a created target gets what makes sense for a second table, and the job reports the rest', async () => {
  const tables = serve({
    ...RICH,
    extra: { DeletionProtectionEnabled: true, Replicas: [{ RegionName: 'eu-west-1' }] },
  });
  const { result } = await world.run({
    operation: 'copy',
    table: 'orders',
    target: 'copy',
    createTarget: true,
  });
  const { ResourcePolicy, WarmThroughput, ...created } = RICH.created;
  expect(tables.copy).toEqual({
    created: { ...created, TableName: 'copy' },
    ttl: RICH.ttl,
    pitr: RICH.pitr,
    insights: RICH.insights,
    id: 'id-1',
  });
  expect(result.notCarriedOver).toEqual([
    'replicas',
    'the resource policy',
    'the Kinesis destination',
    'warm throughput',
    'deletion protection',
  ]);
});

test("a target in another region does not get the source's KMS key", async () => {
  const tables = serve(RICH);
  const { result } = await world.run({
    operation: 'copy',
    table: 'orders',
    target: { name: 'copy', region: 'eu-west-1' },
    createTarget: true,
  });
  expect(tables.copy.created.SSESpecification).toEqual({ Enabled: true, SSEType: 'KMS' });
  expect(result.notCarriedOver).toContainEqual(expect.stringContaining('the KMS key'));
  expect(world.proxy.callsOf('CreateTable')[0].region).toBe('eu-west-1');
});

test.each([
  [{ created: PLAIN, extra: { Replicas: [{ RegionName: 'eu-west-1' }] } }, /it has replicas/],
  [{ created: PLAIN, extra: { FutureSetting: { On: true } } }, /unknown setting Table.FutureSetting/],
  [
    { created: PLAIN, extra: { GlobalSecondaryIndexes: [{ IndexName: 'i', Future: 1 }] } },
    /unknown setting GlobalSecondaryIndexes.Future/,
  ],
  [
    {
      created: {
        ...PLAIN,
        BillingMode: 'PROVISIONED',
        ProvisionedThroughput: { ReadCapacityUnits: 5, WriteCapacityUnits: 5 },
      },
      scaled: true,
    },
    /it has auto scaling/,
  ],
  [{ ...RICH, streamPolicy: '{}' }, /the stream's resource policy/],
])('even force does not recreate a table that would lose a setting (%#)', async (orders, message) => {
  serve(orders);
  await world.expectRefusal({ ...recreate, force: true }, 'CannotRecreate', message);
});

test.each([
  [{ StreamSpecification: RICH.created.StreamSpecification }, /stream's ARN would change/],
  [{ Tags: [{ Key: 'aws:cloudformation:stack-name', Value: 'shop' }] }, /stack "shop" owns it/],
])('a table with %j needs force', async (more, message) => {
  const tables = serve({ created: { ...PLAIN, ...more } });
  await world.expectRefusal(recreate, 'CannotRecreate', message);
  await world.run({ ...recreate, force: true });
  expect(tables.orders.created.Tags).toBeUndefined();
});

test('a setting that may not be read is not taken to be off', async () => {
  const answer = standIn({ orders: { created: PLAIN } });
  world.proxy.intercept = (call) =>
    call.action === 'DescribeContinuousBackups' ? awsError('AccessDeniedException') : answer(call);
  await world.expectRefusal(recreate, 'CannotRecreate', /access was denied to read point-in-time recovery/);
});
