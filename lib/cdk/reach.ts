/** Turns the props into what the service may reach: checked allow-lists, KMS keys, and the functions' environment. */
import { CfnResource, type Duration, Fn, Reference, Resource, Stack, Token, Tokenization } from 'aws-cdk-lib';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import { type IKey, Key } from 'aws-cdk-lib/aws-kms';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { Construct } from 'constructs';
import type { FunctionEnvironment } from '../job/deployment';
import { type Reach, ownTablePrefix } from './permissions';
import type { BulkOperationsProps } from './props';

const ENTRY = {
  table: /^(arn:[\w*-]+:dynamodb:[\w*-]+:[\d*]+:table\/)?[\w.*-]+$/,
  bucket: /^[a-z0-9*][a-z0-9.*-]*(\/[^\s?$]*)?$/,
  role: /^arn:[\w-]+:iam::[\d*]+:role\/[\w+=,.@/*-]+$/,
};

/** IAM does not take an alias for its key. */
const KEY_ARN = /^arn:[\w-]+:kms:[\w-]+:\d+:key\/[\w-]+$/;
/** Each is named a dozen times in the template, which CloudFormation limits to 1 MB. */
const MAX_TABLES = 150;

/** What a token, such as `bucket.bucketArn`, may refer to by mistake, and what to give instead. */
const MISTAKEN: Record<string, string> = {
  'bucket AWS::S3::Bucket.Arn': 'bucketName',
  'role AWS::IAM::Role.Ref': 'roleArn',
  'table AWS::DynamoDB::Table.StreamArn': 'tableArn',
  'table AWS::DynamoDB::GlobalTable.StreamArn': 'tableArn',
};

/** `Type.Attribute`, if the entry is nothing but a token for an attribute of a resource. */
function attributeOf(entry: string): string | undefined {
  const { length, firstToken: token } = Tokenization.reverseString(entry);
  if (length !== 1 || !Reference.isReference(token) || !CfnResource.isCfnResource(token.target))
    return undefined;
  return `${token.target.cfnResourceType}.${token.displayName}`;
}

function checked(kind: keyof typeof ENTRY, entry: string): string {
  const instead = MISTAKEN[`${kind} ${attributeOf(entry)}`];
  if (instead)
    throw new Error(`An allow-list takes the ${kind} itself or its ${instead}, not ${attributeOf(entry)}.`);
  // Of an entry with tokens, only the text around them can be checked.
  const isValid = Token.isUnresolved(entry)
    ? !/[\s?]|\$(?!\{Token\[)|:table\/arn:/.test(entry)
    : ENTRY[kind].test(entry);
  if (!isValid) throw new Error(`"${entry}" is not a valid ${kind} for an allow-list.`);
  return entry;
}

function tableEntry(table: ITable | string): string {
  if (typeof table === 'string') return checked('table', table);
  // By name, since CloudFormation cannot drop the export of it that a deployed stack already uses.
  if (Resource.isOwnedResource(table))
    return `arn:${table.stack.partition}:dynamodb:${table.env.region}:${table.env.account}:table/${table.tableName}`;
  // The `env` of an imported table may be that of its stack. Only its ARN says where it is.
  return checked('table', table.tableArn.replace(/(:table\/[\w.-]+)\/(index|stream)\/.*/, '$1'));
}

/** The ARN for an entry of `tables`. The functions get the entry itself, and work out the same ARN at run time. */
function tableArnOf(stack: Stack, entry: string): string {
  if (entry.startsWith('arn:') || attributeOf(entry)?.endsWith('Table.Arn')) return entry;
  const named = stack.formatArn({ service: 'dynamodb', resource: 'table', resourceName: entry });
  if (!entry.startsWith('${Token[') || attributeOf(entry)?.endsWith('Table.Ref')) return named;
  // Only the deployment knows whether this token is a name or an ARN. So the two are joined and split
  // at "arn:". If the token is an ARN, piece 1 is the rest of it. If it is a name, piece 1 is the rest of `named`.
  return `arn:${Fn.select(1, Fn.split('arn:', entry + named))}`;
}

/** The allow-lists as plain strings, checked, since each goes into a policy. */
export function reachOf(props: BulkOperationsProps, jobTable: ITable, bucket: IBucket): Reach {
  for (const name of ['tables', 'readOnlyTables', 'buckets', 'roles'] as const) {
    if (props[name]?.some((entry) => typeof entry === 'string' && entry.startsWith('#{Token[')))
      throw new Error(
        `"${name}" cannot be a list whose length only the deployment knows. Give each entry, as with Fn.select.`,
      );
  }
  const tables = (props.tables ?? []).map(tableEntry);
  const readOnlyTables = (props.readOnlyTables ?? []).map(tableEntry);
  if (tables.length + readOnlyTables.length > MAX_TABLES)
    throw new Error(
      `The allow-lists are too long: they take ${MAX_TABLES} tables. Use patterns such as "app-*".`,
    );
  const arnsOf = (entries: string[]): string[] =>
    entries.map((entry) => tableArnOf(Stack.of(jobTable), entry));
  return {
    tables,
    readOnlyTables,
    tableArns: { writable: arnsOf(tables), readOnly: arnsOf(readOnlyTables) },
    buckets: (props.buckets ?? []).map((entry) =>
      typeof entry === 'string' ? checked('bucket', entry.replace(/^s3:\/\//, '')) : entry.bucketName,
    ),
    roles: (props.roles ?? []).map((entry) =>
      typeof entry === 'string' ? checked('role', entry) : entry.roleArn,
    ),
    createTables: props.createTables ?? false,
    recreateTables: props.recreateTables ?? false,
    followStreams: props.followStreams,
    enableStreams: props.enableStreams,
    jobTable,
    bucket,
  };
}

/** The customer-managed keys that were named, and those of the tables and buckets that were given as constructs. */
export function keysOf(
  scope: Construct,
  { tables = [], readOnlyTables = [], buckets = [], tableKeys = [], bucketKeys = [] }: BulkOperationsProps,
): Record<'tables' | 'buckets', Set<IKey>> {
  const ofConstructs = (entries: (ITable | IBucket | string)[]): IKey[] =>
    entries.flatMap((entry) => (typeof entry === 'string' ? [] : (entry.encryptionKey ?? [])));
  const named = (prop: string, entries: (IKey | string)[]): IKey[] =>
    entries.map((entry, i) => {
      if (typeof entry !== 'string') return entry;
      if (!Token.isUnresolved(entry) && !KEY_ARN.test(entry))
        throw new Error(`"${prop}" takes the ARN of a key (arn:aws:kms:…:key/…), not "${entry}".`);
      return Key.fromKeyArn(scope, `${prop}${i}`, entry);
    });
  return {
    tables: new Set([...ofConstructs([...tables, ...readOnlyTables]), ...named('tableKeys', tableKeys)]),
    buckets: new Set([...ofConstructs(buckets), ...named('bucketKeys', bucketKeys)]),
  };
}

export function environmentOf(
  reach: Reach,
  retention: Duration,
  transforms: string[],
  serviceName: string,
  maxConcurrency?: number,
): FunctionEnvironment {
  // The environment is small, and the functions read a bare name as a table in the stack's account and region.
  const own = ownTablePrefix(Stack.of(reach.jobTable));
  const shortened = (entries: string[]): string =>
    entries.map((entry) => (entry.startsWith(own) ? entry.slice(own.length) : entry)).join(' ');
  return {
    JOB_TABLE_ARN: reach.jobTable.tableArn,
    BUCKET: reach.bucket.bucketName,
    RETENTION_DAYS: String(retention.toDays()),
    TABLES: shortened(reach.tables),
    READ_ONLY_TABLES: shortened(reach.readOnlyTables),
    BUCKETS: reach.buckets.join(' '),
    ROLES: reach.roles.join(' '),
    CREATE_TABLES: String(reach.createTables),
    RECREATE_TABLES: String(reach.recreateTables),
    ...(reach.followStreams && { FOLLOW_STREAMS: 'true' }),
    ...(reach.enableStreams && { ENABLE_STREAMS: 'true' }),
    TRANSFORMS: transforms.join(' '),
    MAX_CONCURRENCY: maxConcurrency === undefined ? '' : Tokenization.stringifyNumber(maxConcurrency),
    POWERTOOLS_SERVICE_NAME: serviceName,
  };
}
