import { type Duration, Token } from 'aws-cdk-lib';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { FunctionEnvironment } from '../job/deployment';
import type { Reach } from './permissions';
import type { BulkOperationsProps } from './props';

const ENTRY = {
  table: /^(arn:[\w*-]+:dynamodb:[\w*-]+:[\d*]+:table\/)?[\w.*-]+$/,
  bucket: /^[a-z0-9*][a-z0-9.*-]*(\/[^\s?$]*)?$/,
  role: /^arn:[\w-]+:iam::[\d*]+:role\/[\w+=,.@/*-]+$/,
};

/** The allow-lists as plain strings, checked, since each goes into a policy. */
export function reachOf(props: BulkOperationsProps, jobTable: ITable, bucket: IBucket): Reach {
  const checked = (kind: keyof typeof ENTRY, entry: string): string => {
    if (Token.isUnresolved(entry) || ENTRY[kind].test(entry)) return entry;
    throw new Error(`"${entry}" is not a valid ${kind} for an allow-list.`);
  };
  // An ARN that is only known at deployment must not be taken for a name.
  const tables = (entries: (ITable | string)[] = []): string[] =>
    entries.map((entry) => {
      if (typeof entry !== 'string')
        return `arn:${entry.stack.partition}:dynamodb:${entry.env.region}:${entry.env.account}:table/${entry.tableName}`;
      return checked('table', entry);
    });
  return {
    tables: tables(props.tables),
    readOnlyTables: tables(props.readOnlyTables),
    buckets: (props.buckets ?? []).map((entry) =>
      typeof entry === 'string' ? checked('bucket', entry.replace(/^s3:\/\//, '')) : entry.bucketName,
    ),
    roles: (props.roles ?? []).map((entry) =>
      typeof entry === 'string' ? checked('role', entry) : entry.roleArn,
    ),
    createTables: props.createTables ?? false,
    recreateTables: props.recreateTables ?? false,
    jobTable,
    bucket,
  };
}

/** The customer-managed keys of the tables and buckets that were given as constructs. */
export function keysOf({
  tables = [],
  readOnlyTables = [],
  buckets = [],
}: BulkOperationsProps): Record<'tables' | 'buckets', IKey[]> {
  const keys = (entries: (ITable | IBucket | string)[]): IKey[] =>
    entries.flatMap((entry) => (typeof entry === 'string' ? [] : (entry.encryptionKey ?? [])));
  return { tables: keys([...tables, ...readOnlyTables]), buckets: keys(buckets) };
}

export function environmentOf(
  reach: Reach,
  retention: Duration,
  transforms: string[],
  serviceName: string,
): FunctionEnvironment {
  return {
    JOB_TABLE_ARN: reach.jobTable.tableArn,
    BUCKET: reach.bucket.bucketName,
    RETENTION_DAYS: String(retention.toDays()),
    TABLES: reach.tables.join(' '),
    READ_ONLY_TABLES: reach.readOnlyTables.join(' '),
    BUCKETS: reach.buckets.join(' '),
    ROLES: reach.roles.join(' '),
    CREATE_TABLES: String(reach.createTables),
    RECREATE_TABLES: String(reach.recreateTables),
    TRANSFORMS: transforms.join(' '),
    POWERTOOLS_SERVICE_NAME: serviceName,
  };
}
