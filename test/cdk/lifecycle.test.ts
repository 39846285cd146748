/** What AWS asks of a template when it is deployed, upgraded, rolled back or destroyed. */
import { App, Duration, RemovalPolicy, Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { AttributeType, Table } from 'aws-cdk-lib/aws-dynamodb';
import { NightlyCleanUpStack } from '../../examples/nightly-clean-up';
import { BulkJob, BulkOperations } from '../../lib/cdk';
import { synthesize } from '../support/template';

jest.mock('dynabulk/cdk', () => jest.requireActual('../../lib/cdk'), { virtual: true });

const made = [];
const synth = (...args) => made[made.push(synthesize(...args)) - 1];
afterAll(() => made.forEach((one) => one.remove()));

const withJob = (service, scope) =>
  new BulkJob(scope, 'Job', { service, request: { operation: 'clear', table: 'dev' } });
const names = (count, length) => Array.from({ length: count }, (_, i) => String(i).padStart(length, 't'));
const constructs = (scope, count) =>
  names(count, 12).map(
    (id) => new Table(scope, id, { partitionKey: { name: 'pk', type: AttributeType.STRING } }),
  );
let plain;
beforeAll(() => (plain = synth({ tables: ['dev'] })));

describe.each([true, false])('with minimizePolicies %s', (minimize) => {
  test.each([
    ['50 constructs', (scope) => ({ tables: constructs(scope, 50) })],
    ['25 ARN tokens', (scope) => ({ tables: constructs(scope, 25).map((table) => table.tableArn) })],
    ['150 read-only names that fill the environment', () => ({ readOnlyTables: names(150, 22) })],
    ['13 of the longest names', () => ({ tables: names(13, 255) })],
  ])('%s fit the limits of IAM, Lambda and CloudFormation', (_, lists) => {
    const stack = synth((scope) => ({ ...lists(scope), recreateTables: true }), withJob, {
      minimize,
      generated: '-Production-1A2B3C4D5E6F7',
    });
    for (const role of stack.resources('AWS::IAM::Role')) {
      const [inline, managed] = ['Policy', 'ManagedPolicy'].map((type) =>
        stack
          .resources(`AWS::IAM::${type}`)
          .filter(({ Roles }) => Roles.includes(role.id))
          .map(({ PolicyDocument }) => JSON.stringify(PolicyDocument).length),
      );
      expect(inline.reduce((sum, length) => sum + length, 0)).toBeLessThanOrEqual(10_240);
      expect(Math.max(...managed)).toBeLessThanOrEqual(6144);
      expect(managed.length + (role.ManagedPolicyArns?.length ?? 0)).toBeLessThanOrEqual(10);
    }
    for (const { Environment = {} } of Object.values(stack.functions))
      expect(JSON.stringify(Environment).length).toBeLessThanOrEqual(4096);
    expect(JSON.stringify(stack.template, undefined, 1).length).toBeLessThan(1_000_000);

    const { TABLES, READ_ONLY_TABLES } = stack.functions.work.Environment.Variables;
    const entries = (TABLES || READ_ONLY_TABLES).split(' ');
    const statements = stack.statementsOf('work');
    for (const entry of entries) {
      const arn = entry.startsWith('arn:') ? entry : `arn:aws:dynamodb:us-east-1:000000000000:table/${entry}`;
      const effects = statements
        .filter(
          ({ Action, Resource }) => Action.includes('dynamodb:DeleteItem') && [Resource].flat().includes(arn),
        )
        .map(({ Effect }) => Effect);
      expect(effects).toEqual([TABLES ? 'Allow' : 'Deny']);
    }
  });
});

test.each([
  [/150 tables/, () => ({ tables: names(151, 3) })],
  [/environment/, () => ({ tables: names(15, 255) })],
  [/environment/, (scope) => ({ tables: constructs(scope, 40).map((table) => table.tableArn) })],
  [/IAM role/, () => ({ buckets: names(700, 3), tables: names(150, 3), recreateTables: true })],
])('longer lists are refused at synthesis: %s', (message, props) => {
  const scope = new Stack(undefined, 'Test');
  expect(() => new BulkOperations(scope, 'Service', props(scope))).toThrow(message);
});

test.each([
  [{ tables: 'orders' }, /"tables" must be a list/],
  [{ recreateTables: 'false' }, /true or false/],
  [{ retention: Duration.days(0) }, /at least one day/],
  [{ removalPolicy: RemovalPolicy.SNAPSHOT }, /cannot be SNAPSHOT/],
])('a bad prop is refused: %#', (props, message) => {
  expect(() => new BulkOperations(new Stack(undefined, 'Test'), 'Service', props)).toThrow(message);
});

test('an upgrade replaces neither the job table, the bucket, the state machine nor the API', () => {
  // Each with the properties whose change would replace it, as the first release had them.
  const first = {
    ServiceJobsFE738AF5: {
      TableName: undefined,
      LocalSecondaryIndexes: undefined,
      KeySchema: [
        { AttributeName: 'pk', KeyType: 'HASH' },
        { AttributeName: 'sk', KeyType: 'RANGE' },
      ],
    },
    ServiceFiles8BE8DE09: { BucketName: undefined },
    ServiceStateMachine59CFDC3F: { StateMachineName: undefined, StateMachineType: undefined },
    ServiceHttpApiBF40F297: { ProtocolType: 'HTTP' },
  };
  for (const [id, properties] of Object.entries(first))
    for (const [name, value] of Object.entries(properties))
      expect([id, name, plain.template.Resources[id].Properties[name]]).toEqual([id, name, value]);
});

test.each([
  [undefined, 'Retain', 'RetainExceptOnCreate', 0],
  [RemovalPolicy.RETAIN, 'Retain', 'RetainExceptOnCreate', 0],
  [RemovalPolicy.DESTROY, 'Delete', 'Delete', 1],
])(
  'with the policy %s, the rollback of a first BulkJob does not stick, and no log blocks the next try',
  (removalPolicy, stores, logs, emptiers) => {
    const { template, resources } = synth({ tables: ['dev'], removalPolicy }, withJob);
    const policyOf = ({ id }) => template.Resources[id].DeletionPolicy;
    const [[table], [bucket]] = ['AWS::DynamoDB::Table', 'AWS::S3::Bucket'].map(resources);
    expect([table, bucket].map(policyOf)).toEqual([stores, stores]);
    expect(resources('Custom::S3AutoDeleteObjects')).toHaveLength(emptiers);

    const delivered = JSON.stringify([
      resources('AWS::StepFunctions::StateMachine').map((one) => one.LoggingConfiguration),
      resources('AWS::ApiGatewayV2::Stage').map((one) => one.AccessLogSettings),
    ]);
    const groups = resources('AWS::Logs::LogGroup').filter(({ arn }) => delivered.includes(arn));
    expect(table.TableName).toBeUndefined();
    expect(groups.map((group) => [group.LogGroupName, policyOf(group)])).toEqual([
      [`/aws/vendedlogs/states/${table.name}`, logs],
      [`/aws/vendedlogs/apigateway/${table.name}`, logs],
    ]);
  },
);

test('only the steps that create tables get what Kinesis, Contributor Insights and a key ask for', () => {
  const key = 'arn:aws:kms:us-east-1:000000000000:key/k';
  const stream = 'arn:aws:kinesis:us-east-1:000000000000:stream/changes';
  const role = (feature) =>
    `arn:aws:iam::000000000000:role/aws-service-role/${feature}.dynamodb.amazonaws.com/R`;
  const toCreate = [
    ...['Encrypt', 'ReEncryptFrom', 'ReEncryptTo', 'GenerateDataKey', 'DescribeKey', 'CreateGrant'].map(
      (name) => [`kms:${name}`, key],
    ),
    ['kinesis:DescribeStream', stream],
    ['kinesis:DescribeStreamSummary', stream],
    ['iam:CreateServiceLinkedRole', role('contributorinsights')],
  ];
  const toRecreate = [
    ...toCreate,
    ['kinesis:PutRecords', stream],
    ['kinesis:ListStreams', '*'],
    ['iam:CreateServiceLinkedRole', role('kinesisreplication')],
  ];
  const [creating, recreating] = ['createTables', 'recreateTables'].map((prop) =>
    synth({ tables: ['dev'], tableKeys: [key], [prop]: true }),
  );
  const granted = (stack, handler) => toRecreate.filter((right) => stack.allows(handler, ...right));
  expect(granted(recreating, 'finish')).toEqual(toRecreate);
  expect(granted(creating, 'finish')).toEqual(toCreate);
  expect([granted(recreating, 'work'), granted(plain, 'finish')]).toEqual([[], []]);
  expect(recreating.allows('finish', 'kinesis:PutRecords', stream.replace('us-east-1', 'eu-west-1'))).toBe(
    false,
  );
  expect(
    recreating.statementsOf('finish').find(({ Action }) => Action.includes('kms:Encrypt')).Condition,
  ).toEqual({
    StringLike: { 'kms:ViaService': 'dynamodb.*.amazonaws.com' },
  });
});

test("both the event and the alarm may publish to the nightly example's topic", () => {
  const template = Template.fromStack(new NightlyCleanUpStack(new App(), 'Nightly'));
  const [{ Properties }] = Object.values(template.findResources('AWS::SNS::TopicPolicy'));
  expect(
    Properties.PolicyDocument.Statement.map(({ Action, Principal }) => [Action, Principal.Service]),
  ).toEqual([
    ['sns:Publish', 'events.amazonaws.com'],
    ['sns:Publish', 'cloudwatch.amazonaws.com'],
  ]);
});
