import { CfnParameter, Stack } from 'aws-cdk-lib';
import { AttributeType, Table } from 'aws-cdk-lib/aws-dynamodb';
import { BulkJob, BulkOperations } from '../../lib/cdk';

const scope = new Stack();
const legacy = new Table(scope, 'Legacy', { partitionKey: { name: 'pk', type: AttributeType.STRING } });
const token = new CfnParameter(scope, 'Given').valueAsString;
const service = new BulkOperations(scope, 'Service', {
  tables: ['dev-*'],
  readOnlyTables: ['prod-*', legacy],
  transforms: { splitName: `${__dirname}/../support/transform.cjs` },
});
const narrow = new BulkOperations(scope, 'Narrow', { tables: ['dev-*'] });
const warningsOf = ({ node }) =>
  node.metadata.filter(({ type }) => type === 'aws:cdk:warning').map(({ data }) => data);
let count = 0;
const declare = (request, to = service) => new BulkJob(scope, `Job${count++}`, { service: to, request });

describe.each([
  ['a name', 'dev-1'],
  ['a token', token],
])('where its table is %s, synthesis refuses', (_, table) => {
  test.each([
    [{ operation: 'delete', where: 'n = = 1' }, /"where"/],
    [{ operation: 'delete', where: 'n BETWEEN 5 AND 1' }, /DynamoDB would refuse "where"/],
    [{ operation: 'delete' }, /needs "where"/],
    [{ operation: 'update', update: 'SET n' }, /"update"/],
    [{ operation: 'update', update: 'ADD n 1' }, /not safe to repeat/],
    [{ operation: 'update', transform: [{ update: 'SET n' }] }, /In "transform"/],
    [{ operation: 'update', transform: [{ set: { a: '{b' } }] }, /stray \{/],
    [{ operation: 'update', transform: [{ module: 'splitNmae' }] }, /Did you mean "splitName"/],
    [{ operation: 'copy', target: 'prod-1' }, /"prod-1" is read-only/],
  ])('%j', (request, message) => {
    expect(() => declare({ table, ...request })).toThrow(message);
  });
});

test('a clear of a read-only table is refused, whether that was given by name or as a construct', () => {
  for (const table of ['prod-1', legacy.tableName])
    expect(() => declare({ operation: 'clear', table })).toThrow(/is read-only for this stack/);
});

test.each([
  [{ operation: 'count', table: 'orders' }, /add "orders" to "tables"/],
  [{ operation: 'clear', table: 'dev-1', method: 'recreate' }, /set "recreateTables"/],
  [{ operation: 'copy', table: 'dev-1', target: 'dev-2', createTarget: true }, /set "createTables"/],
])('%j is only warned of, since a stack may give up a right once its job has run', (request, message) => {
  expect(warningsOf(declare(request, narrow))).toEqual([expect.stringMatching(message)]);
});

test.each([
  ['a copy from a read-only table', { operation: 'copy', table: legacy.tableName, target: 'dev-1' }],
  ['a name that a token on the list may stand for', { operation: 'count', table: 'orders' }],
  ['a table elsewhere', { operation: 'clear', table: { name: 'prod-1', region: 'eu-west-1' } }],
  ['an expression with a token', { operation: 'delete', table: 'dev-1', where: `n < ${token}` }],
  ['a module that is a token', { operation: 'update', table: 'dev-1', transform: [{ module: token }] }],
  ['a file that is a token', { operation: 'import', table: 'dev-1', file: token }],
])('%s is left to the deployment', (_, request) => {
  expect(warningsOf(declare(request))).toEqual([]);
});
