import type { Stack } from 'aws-cdk-lib';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import { Effect, Grant, type IGrantable } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import { JOB_ENDED_EVENT } from '../job/deployment';
import { type AllowList, reachOfBucket } from '../service/allow-list';
import type { Statement } from './policies';

/** What a function does for a job. Each has only the duties that it needs. */
export type Duty = 'plan' | 'work' | 'finish' | 'announce' | 'list';

/** The tables, buckets and roles that the service's functions may use, and what they may do there. */
export interface Reach extends Omit<AllowList, 'jobTableArn' | 'ownBucket'> {
  /** `tables` and `readOnlyTables`, as a policy needs them. */
  tableArns: Record<'writable' | 'readOnly', string[]>;
  jobTable: ITable;
  bucket: IBucket;
}

const dynamodb = (...names: string[]): string[] => names.map((name) => `dynamodb:${name}`);
const ITEM_WRITES = dynamodb('BatchWriteItem', 'PutItem', 'UpdateItem', 'DeleteItem');
const READ_DEFINITION = dynamodb(
  'DescribeTimeToLive',
  'DescribeContinuousBackups',
  'DescribeKinesisStreamingDestination',
  'DescribeContributorInsights',
  'ListTagsOfResource',
  'GetResourcePolicy',
);
const CREATE = dynamodb(
  'CreateTable',
  'TagResource',
  'UpdateTimeToLive',
  'UpdateContinuousBackups',
  'UpdateContributorInsights',
);
const RECREATE = dynamodb('DeleteTable', 'PutResourcePolicy', 'EnableKinesisStreamingDestination');

/** How the ARN of a table in the stack's account and region starts. */
export function ownTablePrefix({ partition, region, account }: Stack): string {
  return `arn:${partition}:dynamodb:${region}:${account}:table/`;
}

export function statementsFor(stack: Stack, reach: Reach, duties: Duty[]): Statement[] {
  const does = (...some: Duty[]): boolean => some.some((duty) => duties.includes(duty));
  const statements: Statement[] = [];
  const add = (actions: string[], resources: string[], more: Partial<Statement> = {}): void => {
    if (actions.length > 0) statements.push({ actions, resources, ...more });
  };
  const when = (condition: boolean, actions: string[]): string[] => (condition ? actions : []);
  const withIndexesAndStreams = (arns: string[]): string[] => arns.flatMap((arn) => [arn, `${arn}/*`]);

  const { jobTable, bucket, createTables, recreateTables, followStreams, enableStreams = false } = reach;
  const { writable, readOnly } = reach.tableArns;
  const storeActions = [
    ...dynamodb('GetItem', 'PutItem', 'Query'),
    ...when(does('work'), dynamodb('UpdateItem')),
  ];
  add(storeActions, [jobTable.tableArn, `${jobTable.tableArn}/index/*`]);
  if (does('announce')) {
    const bus = stack.formatArn({ service: 'events', resource: 'event-bus', resourceName: 'default' });
    add(['events:PutEvents'], [bus], {
      conditions: { StringEquals: { 'events:source': JOB_ENDED_EVENT.source } },
    });
  }
  if (!does('plan', 'work', 'finish')) return statements;

  const readsDefinitions = does('plan', 'finish') && (createTables || recreateTables);
  const reads = [
    ...dynamodb('DescribeTable'),
    ...when(does('plan', 'work'), dynamodb('Scan', 'Query', 'BatchGetItem')),
    // To see that a table whose creation was never confirmed is empty.
    ...when(does('finish') && !does('plan') && recreateTables, dynamodb('Scan')),
    ...when(does('work'), dynamodb('GetItem')),
    ...when(readsDefinitions, READ_DEFINITION),
    // To check the values that a job would give the TTL attribute.
    ...when(does('plan') && !readsDefinitions, dynamodb('DescribeTimeToLive')),
  ];
  const writes = [
    ...when(does('work'), ITEM_WRITES),
    ...when(does('finish') && readsDefinitions, CREATE),
    ...when(does('finish') && recreateTables, RECREATE),
    ...when(does('finish') && enableStreams, dynamodb('UpdateTable')),
    // Only for a table whose stream may be turned on: to warn if CloudFormation owns it.
    ...when(does('plan') && enableStreams && !readsDefinitions, dynamodb('ListTagsOfResource')),
  ];
  // A pattern such as "*" also matches the read-only tables and the job table.
  add(writes, readOnly, { effect: Effect.DENY });
  add(
    [...reads, ...writes].filter((action) => !storeActions.includes(action)),
    withIndexesAndStreams([jobTable.tableArn]),
    { effect: Effect.DENY },
  );
  add([...reads, ...writes], withIndexesAndStreams(writable));
  add(reads, withIndexesAndStreams(readOnly));
  if (followStreams || enableStreams) {
    const streamsOf = (arns: string[]): string[] => arns.map((arn) => `${arn}/stream/*`);
    const streamReads = [
      ...dynamodb('DescribeStream'),
      ...when(does('work'), dynamodb('GetShardIterator', 'GetRecords')),
    ];
    add(streamReads, streamsOf([jobTable.tableArn]), { effect: Effect.DENY });
    add(streamReads, streamsOf([...writable, ...readOnly]));
  }
  if (readsDefinitions) statements.push(...forTableSettings(stack, reach, does('finish')));
  // These calls cannot be limited to resources.
  add(['lambda:GetAccountSettings'], ['*']);
  add(when(does('plan') || readsDefinitions, ['application-autoscaling:DescribeScalableTargets']), ['*']);
  add(when(does('plan'), ['application-autoscaling:DescribeScalingPolicies']), ['*']);
  // Tables that are allowed by name need no listing.
  const hasPattern = [...reach.tables, ...reach.readOnlyTables].some((entry) => entry.includes('*'));
  add(when(does('list') && hasPattern, dynamodb('ListTables')), ['*']);
  add(['sts:AssumeRole'], reach.roles);

  const places = [bucket.bucketName, ...reach.buckets].map(reachOfBucket);
  const s3Arn = (path: string): string => `arn:${stack.partition}:s3:::${path}`;
  add(
    ['s3:ListBucket'],
    places.map((place) => s3Arn(place.bucket)),
  );
  add(
    [
      's3:GetObject',
      ...when(does('work', 'finish'), ['s3:PutObject', 's3:AbortMultipartUpload']),
      ...when(does('finish'), ['s3:DeleteObject']),
    ],
    places.map((place) => s3Arn(`${place.bucket}/${place.keys}`)),
  );
  return statements;
}

/** What DynamoDB asks of its caller in other services, for Kinesis destinations and Contributor Insights. */
function forTableSettings(stack: Stack, reach: Reach, creates: boolean): Statement[] {
  const { writable, readOnly } = reach.tableArns;
  // A destination is in its table's account and region, but only the table knows which stream it is.
  const streamsBeside = (tables: string[]): string[] => {
    const region = tables.every((arn) => arn.startsWith(ownTablePrefix(stack))) ? stack.region : '*';
    return [stack.formatArn({ service: 'kinesis', region, resource: 'stream', resourceName: '*' })];
  };
  const linkedRole = (feature: string): Statement => {
    const service = `${feature}.dynamodb.amazonaws.com`;
    return {
      actions: ['iam:CreateServiceLinkedRole'],
      resources: [`arn:${stack.partition}:iam::${stack.account}:role/aws-service-role/${service}/*`],
      conditions: { StringEquals: { 'iam:AWSServiceName': service } },
    };
  };
  const statements: Statement[] = [
    {
      actions: ['kinesis:DescribeStream', 'kinesis:DescribeStreamSummary'],
      resources: streamsBeside([...writable, ...readOnly]),
    },
  ];
  if (creates) statements.push(linkedRole('contributorinsights'));
  if (creates && reach.recreateTables) {
    statements.push(
      linkedRole('kinesisreplication'),
      { actions: ['kinesis:PutRecords'], resources: streamsBeside(writable) },
      { actions: ['kinesis:ListStreams'], resources: ['*'] },
    );
  }
  return statements;
}

/** Every use of a table needs to decrypt its key. Creating one needs more, which only DynamoDB may use. */
export function grantKeyOfTable(key: IKey, grantee: IGrantable, creates: boolean): void {
  key.grant(grantee, 'kms:Decrypt', ...(creates ? ['kms:DescribeKey'] : []));
  if (!creates) return;
  Grant.addToPrincipal({
    grantee,
    actions: ['kms:Encrypt', 'kms:ReEncrypt*', 'kms:GenerateDataKey*', 'kms:CreateGrant'],
    resourceArns: [key.keyArn],
    conditions: { StringLike: { 'kms:ViaService': 'dynamodb.*.amazonaws.com' } },
  });
}
