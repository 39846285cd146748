import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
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

/** `refuse` answers before the stand-in does. Both may change their mind during a test. */
function serve(orders, { refuse = () => undefined, failsLate } = {}) {
  const tables = { orders: JSON.parse(JSON.stringify(orders)) };
  const answer = standIn(tables, failsLate);
  world.proxy.intercept = (call) => refuse(call, tables) ?? answer(call);
  return tables;
}

test('a recreated table gets back every setting', async () => {
  const tables = serve(RICH);
  const { warnings } = await world.run({ ...recreate, force: true });
  expect(tables).toEqual({ orders: { ...RICH, id: 'id-2' } });
  expect(warnings).toContainEqual(expect.stringContaining('35 days'));
  expect(warnings).not.toContainEqual(expect.stringContaining('not proved'));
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

const forced = { ...recreate, force: true };
const copy = { operation: 'copy', table: 'orders', target: 'copy', createTarget: true };
const denied = (right) => awsError('AccessDeniedException', `not authorized to perform: ${right}`);
const isTrial = ({ input }) => input.TableName?.includes('.trial-');
const isDropped = () => world.proxy.callsOf('DeleteTable').some((call) => !isTrial(call));
const KEYED = { created: { ...PLAIN, SSESpecification: RICH.created.SSESpecification } };
const STREAMED = { created: PLAIN, kinesis: RICH.kinesis };

test.each([
  [
    forced,
    'orders',
    'EnableKinesisStreamingDestination',
    undefined,
    /Kinesis destination arn:\S+ \(no room\)/,
  ],
  [forced, 'orders', 'UpdateContributorInsights', undefined, /on Contributor Insights \(no room\)/],
  [copy, 'copy', 'UpdateContributorInsights', 'multi', /Insights on index "multi" \(no room\)/],
])(
  'a setting that fails after its 200 fails the job, and a resume asks again (%#)',
  async (request, name, failing, index, message) => {
    let reason = 'no room';
    const tables = serve(RICH, {
      failsLate: ({ action, input }) =>
        action === failing &&
        input.IndexName === index &&
        input.TableName === name &&
        (request === copy || isDropped())
          ? reason
          : undefined,
    });
    const job = await world.attempt(request);
    expect(job.error).toEqual({
      code: 'SettingFailed',
      remedy: 'resume',
      message: expect.stringMatching(message),
    });
    expect(job.error.message).not.toContain('may be gone');
    expect(tables[name]).toMatchObject({ ttl: RICH.ttl, pitr: RICH.pitr });
    expect((await world.resume(job)).error).toEqual(job.error);
    reason = undefined;
    expect((await world.resume(job)).status).toBe('succeeded');
    expect(tables[name].failed).toEqual({});
  },
);

test('a setting that has failed on the original is named, and left off', async () => {
  const tables = serve({ ...STREAMED, failed: { kinesis: 'no stream' } });
  expect((await world.run(copy)).result.notCarriedOver).toEqual([
    expect.stringContaining('failed on the source'),
  ]);
  expect((await world.run(recreate)).warnings).toEqual([expect.stringMatching(/Kinesis.* has failed/)]);
  expect(tables.orders.kinesis).toBeUndefined();
});

test.each([
  ['ENABLING', 'ENABLED', 'expires'],
  ['ENABLING', 'DISABLED', undefined],
  ['DISABLING', 'DISABLED', undefined],
])('a setting that goes from %s to %s on the original comes back as it ended', async (first, last, ttl) => {
  const looks = () => world.proxy.callsOf('DescribeTimeToLive').length;
  const tables = serve(
    { created: PLAIN, ttl },
    {
      refuse: ({ action }) =>
        action === 'DescribeTimeToLive' && !isDropped()
          ? {
              json: {
                TimeToLiveDescription: {
                  AttributeName: 'expires',
                  TimeToLiveStatus: looks() <= 4 ? first : last,
                },
              },
            }
          : undefined,
    },
  );
  await world.run(recreate);
  expect(tables.orders.ttl).toBe(ttl);
});

test('a table that is still described as ACTIVE just after its drop comes back', async () => {
  const tables = { orders: { created: PLAIN, ttl: 'expires' } };
  const answer = standIn(tables);
  let stale;
  world.proxy.intercept = async (call) => {
    if (call.action === 'DeleteTable') stale = await answer({ ...call, action: 'DescribeTable' });
    else if (stale) return [stale, (stale = undefined)][0];
    return answer(call);
  };
  await world.run(recreate);
  expect(tables.orders).toMatchObject({ id: 'id-1', ttl: 'expires' });
});

describe('nothing is dropped', () => {
  test.each([
    'UpdateTimeToLive',
    'UpdateContinuousBackups',
    'EnableKinesisStreamingDestination',
    'UpdateContributorInsights',
    'PutResourcePolicy',
  ])('without the right to %s', async (right) => {
    const tables = serve(RICH, { refuse: ({ action }) => (action === right ? denied(right) : undefined) });
    const { error } = await world.attempt(forced);
    expect(error).toEqual({
      code: 'AccessDenied',
      remedy: 'resume',
      message: expect.stringContaining(right),
    });
    expect(tables).toEqual({ orders: { ...RICH, id: 'id-0' } });
  });

  test.each([
    ['the key is denied', KEYED, 'CreateTable', denied('kms:CreateGrant'), /GenerateDataKey.*"force"/],
    [
      'the key is disabled',
      KEYED,
      'CreateTable',
      awsError('ValidationException', 'KMS key disabled'),
      /key disabled/,
    ],
    [
      'the stream is denied',
      STREAMED,
      'EnableKinesisStreamingDestination',
      denied('kinesis:PutRecords'),
      /PutRecords/,
    ],
    ['the stream fails late', STREAMED, undefined, undefined, /\(no stream\)/],
    [
      'the policy names a deleted role',
      { created: { ...PLAIN, ResourcePolicy: '{}' } },
      'PutResourcePolicy',
      awsError('ValidationException', 'Invalid principal'),
      /Invalid principal/,
    ],
  ])('while %s', async (_, orders, refused, reply, message) => {
    let broken = true;
    const tables = serve(orders, {
      // CreateTable for a table that exists may never get as far as the key.
      refuse: ({ action, input }, all) =>
        broken && action === refused && !(action === 'CreateTable' && all[input.TableName])
          ? reply
          : undefined,
      failsLate: () => (broken ? 'no stream' : undefined),
    });
    const job = await world.attempt(recreate);
    expect(job.error).toEqual({
      code: 'CannotRecreate',
      remedy: 'resume',
      message: expect.stringMatching(message),
    });
    expect(tables).toEqual({ orders: { ...orders, id: 'id-0' } });
    broken = false;
    expect((await world.resume(job)).status).toBe('succeeded');
    expect([Object.keys(tables), isDropped()]).toEqual([['orders'], true]);
  });
});

test.each([
  ['DescribeTable', 'dynamodb:DescribeTable', recreate],
  ['DeleteTable', 'dynamodb:DeleteTable', recreate],
  ['CreateTable', 'dynamodb:CreateTable', recreate],
  ['CreateTable', 'kms:CreateGrant', forced],
])(
  'rights for the one name are enough, with a warning, if the trial fails at %s for %s',
  async (refused, right, request) => {
    const tables = serve(KEYED, {
      refuse: (call) => (isTrial(call) && call.action === refused ? denied(right) : undefined),
    });
    expect((await world.run(request)).warnings).toEqual([expect.stringContaining('not proved')]);
    expect(tables).toEqual({ orders: { ...KEYED, id: 'id-1', warming: true } });
  },
);

test('a table in another account is not recreated, and a copy reports what it could not read', async () => {
  const table = 'arn:aws:dynamodb:us-east-1:111122223333:table/orders';
  serve(
    { created: PLAIN },
    {
      refuse: ({ action }) => (action === 'GetResourcePolicy' ? awsError('ValidationException') : undefined),
    },
  );
  await world.expectRefusal({ ...recreate, table }, 'CannotRecreate', /in another account.*"roleArn"/);
  const target = { name: 'copy', endpoint: world.proxy.url };
  const answer = world.proxy.intercept;
  world.proxy.intercept = (call) => (call.service === 'sts' ? awsError('AccessDenied') : answer(call));
  expect((await world.run({ ...copy, table, target })).result.notCarriedOver).toEqual([
    'the resource policy (cannot be read from another account)',
  ]);
});

test('a plain table is recreated with no more than the rights that version 1 needed', async () => {
  const rights =
    `Scan CreateTable DeleteTable DescribeTable ListTagsOfResource GetResourcePolicy DescribeTimeToLive
    DescribeContinuousBackups DescribeKinesisStreamingDestination DescribeContributorInsights`.split(/\s+/);
  const isAllowed = (call) => rights.includes(call.action) && !isTrial(call);
  const tables = serve(
    { created: PLAIN },
    { refuse: (call) => (isAllowed(call) ? undefined : denied(call.action)) },
  );
  expect((await world.run(recreate)).warnings).toBeUndefined();
  expect(tables.orders.id).toBe('id-1');
});

test('a job that version 1 left just before its drop is proved first, and then finishes', async () => {
  let refused = 'DeleteTable';
  const tables = serve(
    { created: PLAIN, ttl: 'expires' },
    { refuse: ({ action }) => (action === refused ? denied(action) : undefined) },
  );
  const job = await world.attempt(recreate);
  const folder = join(world.home, 'jobs', job.id);
  const older = (name, value) => (['place', 'proof'].includes(name) ? undefined : value);
  for (const file of readdirSync(folder).map((name) => join(folder, name)))
    writeFileSync(file, JSON.stringify(JSON.parse(readFileSync(file, 'utf8')), older));

  refused = 'UpdateTimeToLive';
  expect((await world.resume(job)).error.message).toContain(refused);
  expect(tables.orders.id).toBe('id-0');
  refused = undefined;
  expect((await world.resume(job)).status).toBe('succeeded');
  expect(tables.orders).toMatchObject({ id: 'id-1', ttl: 'expires' });
});

test('a trial table from before a change of key does not vouch for the new key', async () => {
  const newKey = 'arn:aws:kms:us-east-1:111122223333:key/2';
  let crashes = true;
  const tables = serve(KEYED, {
    refuse(call, all) {
      if (!isTrial(call)) return undefined;
      if (crashes && all[call.input.TableName]) return awsError('Crash');
      return call.input.SSESpecification?.KMSMasterKeyId === newKey ? denied('kms:CreateGrant') : undefined;
    },
  });
  const job = await world.attempt(recreate);
  expect(Object.keys(tables)).toHaveLength(2);

  crashes = false;
  tables.orders.created.SSESpecification.KMSMasterKeyId = newKey;
  expect((await world.resume(job)).error?.message).toMatch(/was not dropped.*kms:CreateGrant/);
  expect([Object.keys(tables), isDropped()]).toEqual([['orders'], false]);
});

describe('after a job that broke off while it made a table', () => {
  const denying = (action, denied) => ({
    refuse: (call, tables) =>
      denied.on && call.action === action && (!tables.orders || tables.orders.warming || tables.twin)
        ? awsError('AccessDeniedException')
        : undefined,
  });

  test.each([
    ['UpdateTimeToLive', 'CannotRecreate'],
    ['CreateTable', 'TableNotFound'],
  ])('for want of %s, a new recreate is refused, and names it', async (action, code) => {
    const denied = { on: true };
    const tables = serve({ created: PLAIN, ttl: 'expires' }, denying(action, denied));
    const first = await world.attempt(recreate);
    expect(first.error.message).not.toMatch(/try again/);
    denied.on = false;
    await world.expectRefusal(recreate, code, new RegExp(`Job ${first.id} .*[Rr]esume that job`));
    expect((await world.resume(first)).status).toBe('succeeded');
    expect(tables.orders.ttl).toBe('expires');
    await world.run(recreate);
  });

  test('a new copy warns that its target may lack settings', async () => {
    const denied = { on: true };
    serve({ created: PLAIN, ttl: 'expires' }, denying('UpdateTimeToLive', denied));
    const request = { operation: 'copy', table: 'orders', target: 'twin', createTarget: true };
    const first = await world.attempt(request);
    expect((await world.run(request)).warnings.join()).toContain(`Job ${first.id} has not finished`);
  });
});

test('a lost reply to enabling a Kinesis destination is ridden out', async () => {
  const tables = { orders: { created: PLAIN, kinesis: RICH.kinesis } };
  const [answer, seen] = [standIn(tables), new Set()];
  world.proxy.intercept = async (call) => {
    const [enables, table] = [
      call.action === 'EnableKinesisStreamingDestination',
      tables[call.input.TableName],
    ];
    if (enables && seen.has(table)) return awsError('ValidationException', 'Not in a valid state');
    const isFirst = enables && !table.kinesis;
    const reply = await answer(call);
    return isFirst && table.kinesis && seen.add(table) ? 'reset' : reply;
  };
  await world.run(recreate);
  expect([seen.size, tables.orders.kinesis]).toEqual([2, RICH.kinesis]);
});

test('a resume that finds the table whole, and no longer fit to recreate, does not say that it may be gone', async () => {
  const tables = serve(
    { created: PLAIN },
    { refuse: ({ action }) => (action === 'DeleteTable' ? awsError('AccessDeniedException') : undefined) },
  );
  const first = await world.attempt(recreate);
  tables.orders.created.StreamSpecification = RICH.created.StreamSpecification;
  const { error } = await world.resume(first);
  expect(error).toEqual({
    code: 'CannotRecreate',
    remedy: 'resume',
    message: expect.not.stringContaining('gone'),
  });
});
