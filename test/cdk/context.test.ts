import { App } from 'aws-cdk-lib';
import { Match, Template } from 'aws-cdk-lib/assertions';
import { serviceStack } from '../../lib/cdk/stack';

const KEY = 'arn:aws:kms:us-east-1:111122223333:key/';
const stackOf = (context) => serviceStack(new App({ context }));

test('the props can be set in plain forms, as text or as JSON', () => {
  const template = Template.fromStack(
    stackOf({
      tables: ['a', 'b, c'],
      createTables: true,
      tableKeys: `${KEY}t`,
      bucketKeys: `${KEY}b`,
      retention: '7',
      logRetention: 14,
      workerMemorySize: '1024',
      maxConcurrency: '6',
      removalPolicy: 'destroy',
      'someone-elses-setting': 'x',
    }),
  );
  const Variables = { TABLES: 'a b c', CREATE_TABLES: 'true', RETENTION_DAYS: '7', MAX_CONCURRENCY: '6' };
  template.hasResourceProperties('AWS::Lambda::Function', { MemorySize: 1024, Environment: { Variables } });
  template.allResources('AWS::Logs::LogGroup', {
    DeletionPolicy: 'Delete',
    Properties: { RetentionInDays: 14 },
  });
  template.hasResource('AWS::S3::Bucket', { DeletionPolicy: 'Delete' });
  template.resourceCountIs('Custom::S3AutoDeleteObjects', 1);
  for (const Resource of [`${KEY}t`, `${KEY}b`])
    template.hasResourceProperties('AWS::IAM::Policy', {
      PolicyDocument: { Statement: Match.arrayWith([Match.objectLike({ Resource })]) },
    });
});

test.each([
  [{ readonlyTables: 'prod' }, /Did you mean "readOnlyTables"/],
  [{ 'read-only-tables': 'prod' }, /Did you mean "readOnlyTables"/],
  [{ table: 'a' }, /Did you mean "tables"/],
  [{ createTables: 'yes' }, /createTables takes one of true, false, not "yes"/],
  [{ retention: '7d' }, /a number of days/],
  [{ retention: '0' }, /a number of days/],
  [{ logRetention: '8' }, /one of 1, 3, 5, 7, .*forever/],
  [{ removalPolicy: 'snapshot' }, /one of destroy, retain/],
  [{ maxConcurrency: '-1' }, /whole number/],
  [{ workerMemorySize: '64' }, /from 128 to 10240/],
  [{ transforms: 'a.ts' }, /name=file/],
  [{ tableKeys: 'alias/mine' }, /ARN of a key/],
  [{ tableKeys: Array(90).fill(`${KEY}a`) }, /too long/],
])('a bad context is refused: %#', (context, message) => {
  expect(() => stackOf(context)).toThrow(message);
});
