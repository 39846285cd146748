import { execFileSync } from 'node:child_process';
import { App, CfnParameter, Fn, Stack } from 'aws-cdk-lib';
import { AttributeType, Table, TableV2 } from 'aws-cdk-lib/aws-dynamodb';
import { AccountRootPrincipal, Role } from 'aws-cdk-lib/aws-iam';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { BulkOperations } from '../../lib/cdk';
import { serviceStack } from '../../lib/cdk/stack';
import { copy } from '../../lib/operations/copy/copy';
import { guardOf } from '../../lib/service/allow-list';
import { synthesize } from '../support/template';

const own = (name) => `arn:aws:dynamodb:us-east-1:000000000000:table/${name}`;
const far = (name) => `arn:aws:dynamodb:eu-west-1:111122223333:table/${name}`;
const KEY = { partitionKey: { name: 'pk', type: AttributeType.STRING } };

function guardFrom(env) {
  const list = (joined) => joined.split(' ').filter(Boolean);
  return guardOf({
    tables: list(env.TABLES),
    readOnlyTables: list(env.READ_ONLY_TABLES),
    buckets: list(env.BUCKETS),
    roles: list(env.ROLES),
    createTables: env.CREATE_TABLES === 'true',
    recreateTables: env.RECREATE_TABLES === 'true',
    followStreams: env.FOLLOW_STREAMS === 'true',
    enableStreams: env.ENABLE_STREAMS === 'true',
    jobTableArn: own('jobs'),
    ownBucket: 'own',
    otherContext: JSON.parse(env.OTHER_CONTEXT ?? '{}'),
  });
}

function refusalOf(call) {
  try {
    call();
    return undefined;
  } catch (error) {
    expect(error.code).toBe('NotAllowed');
    return error.message;
  }
}

describe.each(['tables', 'readOnlyTables'])('in %s', (prop) => {
  const parameter = (scope, id, value) => new CfnParameter(scope, id, { default: value }).valueAsString;
  const made = (scope, id, Kind = Table) => {
    const table = new Kind(scope, id, KEY);
    table.node.defaultChild.overrideLogicalId(id);
    return table;
  };
  const abroad = (scope) =>
    new Bucket(
      new Stack(scope.node.root, 'Abroad', { env: { account: '111122223333', region: 'eu-west-1' } }),
      'Any',
    );
  const WAYS = [
    ['fromTableArn', far, (scope, id) => Table.fromTableArn(scope, id, far(id))],
    ['fromTableName', own, (scope, id) => Table.fromTableName(scope, id, id)],
    ['fromAttributes', far, (scope, id) => Table.fromTableAttributes(scope, id, { tableArn: far(id) })],
    ['fromTableArnV2', far, (scope, id) => TableV2.fromTableArn(scope, id, far(id))],
    ['fromArnToken', far, (scope, id) => Table.fromTableArn(scope, id, parameter(scope, 'P', far(id)))],
    ['fromNameAbroad', far, (scope, id) => Table.fromTableName(abroad(scope), id, id)],
    ['construct', own, made],
    ['constructV2', own, (scope, id) => made(scope, id, TableV2)],
    ['arnString', far, (_, id) => far(id)],
    ['arnToken', own, (scope, id) => made(scope, id).tableArn],
    ['nameToken', own, (scope, id) => made(scope, id).tableName],
    ['arnParameter', far, (scope, id) => parameter(scope, id, far(id))],
    ['parameterEndingInyarn', own, (scope, id) => parameter(scope, id, id)],
    ['importedArn', far, (_, id) => Fn.importValue(far(id))],
    ['importedName', own, (_, id) => Fn.importValue(id)],
    ['namePattern', own, () => '*mePatt*'],
    ['arnPattern', far, () => 'arn:aws:dynamodb:*:111122223333:table/arnP*'],
  ];
  let stack;
  beforeAll(() => {
    stack = synthesize((scope) => ({ [prop]: WAYS.map(([id, , give]) => give(scope, id)) }));
  });
  afterAll(() => stack.remove());

  test.each(WAYS)('%s reaches that table and not its namesake, for the guard and for IAM', (id, arnOf) => {
    const guard = guardFrom(stack.functions.api.Environment.Variables);
    const rights = (name) => [
      !refusalOf(() => guard.table({ name }, 'read')),
      stack.allows('work', 'dynamodb:Scan', name),
      !refusalOf(() => guard.table({ name }, 'write')),
      stack.allows('work', 'dynamodb:BatchWriteItem', name),
    ];
    expect(rights(arnOf(id))).toEqual([true, true, prop === 'tables', prop === 'tables']);
    expect(rights((arnOf === own ? far : own)(id))).toEqual([false, false, false, false]);
  });
});

test('a table of a stack in another environment keeps its own account and region', () => {
  const app = new App();
  const data = new Stack(app, 'Data', { env: { account: '111122223333', region: 'eu-west-1' } });
  const scope = new Stack(app, 'Service', { env: { account: '000000000000', region: 'us-east-1' } });
  const table = new Table(data, 'Orders', { ...KEY, tableName: 'orders' });
  const { functions } = new BulkOperations(scope, 'Service', { tables: [table] });
  const [, parts] = scope.resolve(functions.api.node.defaultChild.environment).variables.TABLES['Fn::Join'];
  expect(parts.map((part) => (part.Ref === 'AWS::Partition' ? 'aws' : part)).join('')).toBe(far('orders'));
});

test('a prefix of a bucket reaches the same keys for the guard and for IAM', () => {
  const stack = synthesize({
    buckets: ['files/a', 'files/b/', 'files/c*', 'files/d-', 'whole', `files/${Fn.importValue('e/')}`],
  });
  const guard = guardFrom(stack.functions.api.Environment.Variables);
  const reached = [
    'files/a',
    'files/ab',
    'files/a/x',
    'files/b/x',
    'files/cd',
    'files/d-1',
    'whole/x',
    'files/e/x',
  ];
  const paths = [...reached, 'files/bc', 'files/d', 'wholesale/x'];
  expect(paths.filter((path) => !refusalOf(() => guard.file(`s3://${path}`)))).toEqual(reached);
  expect(paths.filter((path) => stack.allows('work', 's3:PutObject', `arn:aws:s3:::${path}`))).toEqual(
    reached,
  );
  stack.remove();
});

test("a pattern for a bucket's name does not match a key", () => {
  const guard = guardOf({ tables: [], readOnlyTables: [], buckets: ['*-logs'], roles: [], ownBucket: 'own' });
  expect(refusalOf(() => guard.file('s3://app-logs/x'))).toBeUndefined();
  expect(refusalOf(() => guard.file('s3://other/app-logs/x'))).toMatch(/not on this stack's allow-list/);
});

test.each([
  [(scope) => ({ buckets: [new Bucket(scope, 'B').bucketArn] }), /its bucketName/],
  [
    (scope) => ({ roles: [new Role(scope, 'R', { assumedBy: new AccountRootPrincipal() }).roleName] }),
    /its roleArn/,
  ],
  [
    (scope) => ({ tables: new CfnParameter(scope, 'P', { type: 'CommaDelimitedList' }).valueAsList }),
    /Give each entry/,
  ],
  [(scope) => ({ readOnlyTables: [Table.fromTableName(scope, 'T', far('orders'))] }), /not a valid table/],
  [() => ({ tables: [`${Fn.importValue('a')} b`] }), /not a valid table/],
])('an entry that cannot mean what it says is refused at synthesis (%#)', (props, message) => {
  const scope = new Stack();
  expect(() => new BulkOperations(scope, 'Service', props(scope))).toThrow(message);
});

describe("following a refusal's advice", () => {
  const CONTEXT = {
    tables: 'dev-*,orders',
    readOnlyTables: 'prod',
    buckets: "files/it's/",
    roles: 'arn:aws:iam::111122223333:role/a',
    createTables: 'true',
    stackName: 'bulk',
    tableKeys: 'arn:aws:kms:us-east-1:111122223333:key/a',
    bucketKeys: 'arn:aws:kms:us-east-1:111122223333:key/b',
    retention: '7',
    logRetention: 'forever',
    workerMemorySize: '1024',
    maxConcurrency: '6',
    removalPolicy: 'destroy',
    transforms: 'same=test/support/random.ts',
  };
  const guardFor = (context) => {
    const stack = serviceStack(new App({ context }));
    const { environment } = stack.node.findChild('Service').functions.api.node.defaultChild;
    return guardFrom(stack.resolve(environment).variables);
  };
  const ROLE = 'arn:aws:iam::111122223333:role/b';
  const enabling = (name) => (one) =>
    copy.needs({ follow: true, enableStream: true }).table.forEach((need) => one.table({ name }, need));
  let guard;
  beforeAll(() => (guard = guardFor(CONTEXT)));

  test("the function that plans a job is told the workers' memory", () => {
    const stack = serviceStack(new App({ context: CONTEXT }));
    const { environment } = stack.node.findChild('Service').functions.plan.node.defaultChild;
    expect(stack.resolve(environment).variables.WORKER_MB).toBe('1024');
  });

  test.each([
    [{ tables: 'dev-*,orders,users' }, (one) => one.table({ name: 'users' }, 'write')],
    [{ tables: `dev-*,orders,${far('users')}` }, (one) => one.table({ name: far('users') }, 'read')],
    [{ tables: 'dev-*,orders,prod', readOnlyTables: '' }, (one) => one.table({ name: 'prod' }, 'write')],
    [{ recreateTables: 'true' }, (one) => one.table({ name: 'orders' }, 'recreate')],
    [{ followStreams: 'true' }, (one) => one.table({ name: 'prod' }, 'follow')],
    [{ followStreams: 'true' }, (one) => one.table({ name: 'any', roleArn: CONTEXT.roles }, 'follow')],
    [{ enableStreams: 'true' }, enabling('orders')],
    [{ tables: 'dev-*,orders,prod', readOnlyTables: '', enableStreams: 'true' }, enabling('prod')],
    [{ roles: `${CONTEXT.roles},${ROLE}` }, (one) => one.table({ name: 'any', roleArn: ROLE }, 'read')],
    [{ buckets: `${CONTEXT.buckets},more` }, (one) => one.file('s3://more/x')],
  ])('changes only %j, and allows the request', (change, ask) => {
    const [, flags] = /npx cdk deploy (.*)$/.exec(refusalOf(() => ask(guard)));
    const words = execFileSync('sh', ['-c', `printf '%s\\n' ${flags}`], { encoding: 'utf8' });
    const context = Object.fromEntries(
      [...words.matchAll(/^-c\n(\w+)=(.*)$/gm)].map((match) => match.slice(1)),
    );
    expect(context).toEqual({ ...CONTEXT, ...change });
    expect(refusalOf(() => ask(guardFor(context)))).toBeUndefined();
  });

  test('following does not allow turning a stream on, and later advice keeps it', () => {
    expect(refusalOf(() => enabling('a')(guardFor({ tables: 'a', followStreams: 'true' })))).toMatch(
      /without "enableStream".* -c followStreams=true -c enableStreams=true$/,
    );
  });

  test('no command is offered that would open other tables too', () => {
    expect(
      refusalOf(() => guardFor({ readOnlyTables: 'prod-*' }).table({ name: 'prod-1' }, 'write')),
    ).toMatch(/narrow "prod-\*".*deploy again\.$/);
  });
});

test.each([
  ['orders', []],
  ['orders-*', ['api']],
])('with %s allowed, tables may be listed by %j', (entry, expected) => {
  const stack = synthesize({ tables: [entry] });
  const listers = ['api', 'plan', 'work', 'finish'].filter((name) =>
    stack.allows(name, 'dynamodb:ListTables', '*'),
  );
  stack.remove();
  expect(listers).toEqual(expected);
});
