import { App, Stack } from 'aws-cdk-lib';
import { AttributeType, Table, TableEncryption } from 'aws-cdk-lib/aws-dynamodb';
import { AccountRootPrincipal, Role } from 'aws-cdk-lib/aws-iam';
import validate from 'asl-validator';
import { AwsSolutionsChecks } from 'cdk-nag';
import { ROUTES } from '../../lib/api/routes';
import { BulkJob, BulkOperations } from '../../lib/cdk';
import { guardOf } from '../../lib/service/allow-list';
import { synthesize } from '../support/template';

const tableArn = (name) => `arn:aws:dynamodb:us-east-1:000000000000:table/${name}`;
const made = [];
const synth = (...args) => made[made.push(synthesize(...args)) - 1];
let stack;
beforeAll(() => (stack = synth({ tables: ['dev-*'], readOnlyTables: ['prod', 'dev-frozen'] })));
afterAll(() => made.forEach((one) => one.remove()));

test('the state machine is valid, and its segments run as child executions', () => {
  const definition = JSON.parse(stack.resources('AWS::StepFunctions::StateMachine')[0].DefinitionString);
  expect(validate(definition).errors).toEqual([]);
  expect(definition.States['Each segment'].ItemProcessor.ProcessorConfig).toEqual({
    Mode: 'DISTRIBUTED',
    ExecutionType: 'STANDARD',
  });
});

test('functions are arm64 on Node 24, logs and jobs expire, and every route needs IAM', () => {
  for (const fn of Object.values(stack.functions))
    expect(fn).toMatchObject({ Runtime: 'nodejs24.x', Architectures: ['arm64'] });
  for (const logs of stack.resources('AWS::Logs::LogGroup')) expect(logs.RetentionInDays).toBe(30);
  expect(stack.resources('AWS::DynamoDB::Table')[0].TimeToLiveSpecification).toEqual({
    AttributeName: 'expiresAt',
    Enabled: true,
  });
  const routes = stack
    .resources('AWS::ApiGatewayV2::Route')
    .map(({ RouteKey, AuthorizationType }) => [RouteKey, AuthorizationType]);
  expect(routes.sort()).toEqual(
    Object.keys(ROUTES)
      .map((route) => [route, 'AWS_IAM'])
      .sort(),
  );
  expect(stack.resources('AWS::ApiGatewayV2::Stage')).toMatchObject([
    { DefaultRouteSettings: { ThrottlingRateLimit: 100 }, AccessLogSettings: { Format: expect.any(String) } },
  ]);
});

test.each([
  ['work', 'BatchWriteItem', 'dev-1', true],
  ['work', 'Scan', 'prod', true],
  ['work', 'BatchWriteItem', 'prod', false],
  ['work', 'DeleteItem', 'dev-frozen', false],
  ['work', 'Scan', 'other', false],
  ['api', 'BatchWriteItem', 'dev-1', false],
  ['executionEnded', 'Scan', 'dev-1', false],
  ['finish', 'CreateTable', 'dev-1', false],
  ['finish', 'DeleteTable', 'dev-1', false],
])('whether %s may %s on %s: %s', (handler, action, table, allowed) => {
  expect(stack.allows(handler, `dynamodb:${action}`, tableArn(table))).toBe(allowed);
});

test('even "*" does not reach the job table, and creating tables does not allow dropping them', () => {
  const open = synth({ tables: ['*'], createTables: true });
  const { arn, name } = open.resources('AWS::DynamoDB::Table')[0];
  for (const action of ['Scan', 'BatchWriteItem', 'DeleteItem'])
    expect(open.allows('work', `dynamodb:${action}`, arn)).toBe(false);
  expect(
    ['CreateTable', 'DeleteTable'].map((action) =>
      open.allows('finish', `dynamodb:${action}`, tableArn('x')),
    ),
  ).toEqual([true, false]);

  const guard = guardOf({
    tables: ['*'],
    readOnlyTables: [],
    buckets: [],
    roles: [],
    jobTableArn: arn,
    ownBucket: 'own',
  });
  for (const table of [name, arn])
    expect(() => guard.table({ name: table }, 'read')).toThrow(/own job table/);
  expect(() => guard.table({ name: 'any' }, 'recreate')).toThrow(/recreateTables/);
  for (const key of ['', 'jobs', 'jobs/x/journal/'])
    expect(() => guard.file(`s3://own/${key}`)).toThrow(/its own files/);
});

test("only the functions that plan may read a table's TTL setting", () => {
  const one = synth({ tables: ['orders'] });
  const mayRead = (handler) => one.allows(handler, 'dynamodb:DescribeTimeToLive', tableArn('orders'));
  expect(Object.keys(one.functions).filter(mayRead).sort()).toEqual(['api', 'plan']);
});

describe('streams', () => {
  const LISTS = { tables: ['*'], readOnlyTables: ['prod'] };
  const READS = ['api DescribeStream', 'finish DescribeStream', 'plan DescribeStream'];
  const FOLLOWING = [...READS, 'work DescribeStream', 'work GetRecords', 'work GetShardIterator'];
  const TAGS = ['api ListTagsOfResource', 'plan ListTagsOfResource'];
  const rightsOn = (one, table) =>
    Object.keys(one.functions)
      .flatMap((handler) =>
        [
          ...['DescribeStream', 'GetShardIterator', 'GetRecords'].map((action) => [action, '/stream/2026']),
          ...['UpdateTable', 'ListTagsOfResource'].map((action) => [action, '']),
        ]
          .filter(([action, part]) => one.allows(handler, `dynamodb:${action}`, table + part))
          .map(([action]) => `${handler} ${action}`),
      )
      .sort();

  test('a stack that has not opted in has no right to them', () => {
    expect(JSON.stringify(stack.template)).not.toMatch(
      /dynamodb:(DescribeStream|GetShardIterator|GetRecords|UpdateTable|ListTags)|_STREAMS/,
    );
  });

  test.each([
    ['followStreams', []],
    // The planner also runs a job's first steps.
    ['enableStreams', [...TAGS, 'finish UpdateTable', 'plan UpdateTable']],
  ])('%s gives each function what it calls, on the allowed tables alone', (prop, writable) => {
    const one = synth({ ...LISTS, [prop]: true });
    expect(rightsOn(one, tableArn('orders'))).toEqual([...FOLLOWING, ...writable].sort());
    expect(rightsOn(one, tableArn('prod'))).toEqual(FOLLOWING);
    expect(rightsOn(one, one.resources('AWS::DynamoDB::Table')[0].arn)).toEqual([]);
    expect(rightsOn(one, tableArn('orders').replace('us-east-1', 'eu-west-1'))).toEqual([]);
    expect(() => new BulkOperations(new Stack(), 'Bad', { [prop]: 'false' })).toThrow(/true or false/);
  });

  test('a BulkJob may not follow, even if its request holds tokens', () => {
    const scope = new Stack();
    const service = new BulkOperations(scope, 'Service', { ...LISTS, followStreams: true });
    const request = { operation: 'copy', table: scope.stackId, target: 'b', follow: true };
    expect(() => new BulkJob(scope, 'Job', { service, request })).toThrow(/cannot have "follow"/);
    expect(service.metricLagSeconds()).toMatchObject({ metricName: 'LagSeconds', statistic: 'Maximum' });
  });
});

test('with no allow-list the stack synthesizes with a warning, and refuses with advice', () => {
  const bare = synth({});
  expect(bare.messages.map(({ entry }) => entry.data)).toContainEqual(
    expect.stringContaining('No table is allowed'),
  );
  const guard = guardOf({ tables: [], readOnlyTables: [], jobTableArn: tableArn('jobs') });
  expect(() => guard.table({ name: 'orders' }, 'read')).toThrow(/-c tables=orders/);
});

test('a table given as a construct brings its key, and grantStart lets a role call the API and the state machine', () => {
  const props = (scope) => ({
    tables: [
      new Table(scope, 'Orders', {
        partitionKey: { name: 'pk', type: AttributeType.STRING },
        encryption: TableEncryption.CUSTOMER_MANAGED,
      }),
    ],
  });
  const keyed = synth(props, (service, scope) =>
    service.grantStart(new Role(scope, 'Pipeline', { assumedBy: new AccountRootPrincipal() })),
  );
  const orders = keyed.resources('AWS::DynamoDB::Table').find(({ id }) => id.startsWith('Orders'));
  expect([
    keyed.functions.work.Environment.Variables.TABLES,
    keyed.allows('work', 'kms:Decrypt', keyed.resources('AWS::KMS::Key')[0].arn),
  ]).toEqual([orders.name, true]);
  const { Statement } = keyed
    .resources('AWS::IAM::Policy')
    .find(({ id }) => id.startsWith('Pipeline')).PolicyDocument;
  expect(Statement.flatMap(({ Action }) => Action).sort()).toEqual([
    'cloudformation:DescribeStacks',
    'execute-api:Invoke',
    'states:DescribeExecution',
    'states:RedriveExecution',
    'states:StartExecution',
    'states:StopExecution',
  ]);
});

test("the state machine may stop and redrive its Map's children", () => {
  const statements = stack
    .resources('AWS::IAM::Policy')
    .flatMap(({ PolicyDocument }) => PolicyDocument.Statement);
  const stoppable = statements.filter(({ Action }) =>
    ['states:StopExecution', 'states:RedriveExecution'].every((one) => Action.includes(one)),
  );
  expect(stoppable.map(({ Resource }) => Resource)).toContainEqual(
    expect.stringMatching(/:execution:[^:/]+\/Segment:\*$/),
  );
});

test('the alarm watches the metric that the functions publish', () => {
  const service = stack.functions.finish.Environment.Variables.POWERTOOLS_SERVICE_NAME;
  expect(stack.resources('AWS::CloudWatch::Alarm')).toMatchObject([
    { Namespace: 'dynabulk', MetricName: 'JobsFailed', Dimensions: [{ Name: 'service', Value: service }] },
  ]);
  expect(stack.resources('AWS::CloudWatch::Dashboard')[0].DashboardBody).toMatch(
    /ItemsScanned.*WriteUnits.*Throttled.*LagSeconds/,
  );
});

test('mistakes are found at synthesis', () => {
  const scope = new Stack();
  expect(() => new BulkOperations(scope, 'Bad', { tables: ['a b'] })).toThrow(/not a valid table/);
  expect(
    () =>
      new BulkJob(scope, 'Job', {
        service: new BulkOperations(scope, 'Good'),
        request: { operation: 'delete', table: 'orders' },
      }),
  ).toThrow(/needs "where"/);
});

test("cdk-nag's AWS Solutions rules pass, and do find a careless resource", () => {
  const violations = (extend) => {
    const app = new App({ context: { '@aws-cdk/aws-iam:minimizePolicies': true } });
    const scope = new Stack(app, 'Nag');
    const service = new BulkOperations(scope, 'Service', {
      tables: ['dev-*'],
      readOnlyTables: ['prod'],
      buckets: ['files'],
      createTables: true,
      recreateTables: true,
      enableStreams: true,
    });
    new BulkJob(scope, 'Job', { service, request: { operation: 'clear', table: 'dev-1' } });
    extend?.(scope);
    return new AwsSolutionsChecks(app)
      .validateScope(app)
      .violations.map(
        ({ ruleName, violatingResources }) =>
          `${ruleName} ${violatingResources.map((one) => one.constructPath)}`,
      );
  };
  expect(violations()).toEqual([]);
  expect(
    violations(
      (scope) => new Table(scope, 'Careless', { partitionKey: { name: 'pk', type: AttributeType.STRING } }),
    ),
  ).toHaveLength(1);
});

test('the steps learn how many workers may run, and a segment waits long for a free one', () => {
  const limited = synth({ tables: ['a'], maxConcurrency: 6 });
  for (const step of ['plan', 'work', 'finish']) {
    expect([stack, limited].map((one) => one.functions[step].Environment.Variables.MAX_CONCURRENCY)).toEqual([
      '',
      '6',
    ]);
    expect(stack.allows(step, 'lambda:GetAccountSettings', '*')).toBe(true);
  }
  const { States } = JSON.parse(stack.resources('AWS::StepFunctions::StateMachine')[0].DefinitionString);
  expect(States['Each segment'].ItemProcessor.States.Work.Retry[1]).toMatchObject({
    ErrorEquals: ['Lambda.TooManyRequestsException', 'NoFreeWorker'],
    MaxAttempts: 1000,
  });
  for (const maxConcurrency of [0, 1.5, NaN])
    expect(() => new BulkOperations(new Stack(), 'Bad', { maxConcurrency })).toThrow(
      /whole number of at least 1/,
    );
});
