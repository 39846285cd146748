import { shortName } from '../dynamodb/describe-table';
import { splitS3 } from '../files/storage';
import { JobError } from '../job/errors';
import { type AnyRequest, TABLE_ARN, type TableAddress, addressOf } from '../job/request';
import type { Guard } from './runtime';

/** What a deployed stack may touch. IAM enforces the same; this gives the better message. */
export interface AllowList {
  /** Table ARNs, or names in the stack's own account and region. `*` matches anything. */
  tables: string[];
  readOnlyTables: string[];
  /** `bucket` or `bucket/prefix`. */
  buckets: string[];
  roles: string[];
  createTables: boolean;
  recreateTables: boolean;
  jobTableArn: string;
  ownBucket: string;
}

/** Where the stack's own bucket keeps journals and staged rows. No request may name a file there. */
export const JOBS_PREFIX = 'jobs/';

function matches(patterns: string[], text: string): boolean {
  return patterns.some((pattern) =>
    new RegExp(
      `^${pattern
        .split('*')
        .map((part) => part.replace(/\W/g, '\\$&'))
        .join('.*')}$`,
    ).test(text),
  );
}

export function guardOf(list: AllowList): Guard {
  const [, partition, ownRegion, ownAccount] = TABLE_ARN.exec(list.jobTableArn) ?? [];
  const refuse = (what: string, how: string): never => {
    throw new JobError('NotAllowed', `${what}. To allow it, ${how}, and deploy again.`);
  };
  const arnOf = ({ name, region, roleArn }: TableAddress): string =>
    name.startsWith('arn:')
      ? name
      : `arn:${partition}:dynamodb:${region ?? ownRegion}:${roleArn?.split(':')[4] ?? ownAccount}:table/${name}`;
  const [tables, readOnlyTables] = [list.tables, list.readOnlyTables].map((entries) =>
    entries.map((name) => arnOf({ name })),
  );

  return {
    table(address, need) {
      const arn = arnOf(address);
      const entry = arn.includes(`:${ownRegion}:${ownAccount}:`) ? shortName(arn) : arn;
      if (arn === list.jobTableArn)
        throw new JobError(
          'NotAllowed',
          `"${address.name}" is the service's own job table. No job may touch it.`,
        );
      if (address.roleArn && !matches(list.roles, address.roleArn))
        refuse(`The role ${address.roleArn} is not on the allow-list`, 'add it to "roles"');
      if (matches(readOnlyTables!, arn)) {
        if (need !== 'read')
          refuse(
            `Table "${address.name}" is read-only for this stack`,
            'move it from "readOnlyTables" to "tables"',
          );
      } else if (!address.roleArn && !matches(tables!, arn)) {
        // Under a role, the role's own policy is the allow-list.
        refuse(
          `Table "${address.name}" is not on this stack's allow-list`,
          `add it to "tables" (cdk deploy -c tables=${entry})`,
        );
      }
      if (need === 'create' && !list.createTables)
        refuse('This stack may not create tables', 'set "createTables"');
      if (need === 'recreate' && !list.recreateTables)
        refuse('This stack may not drop tables', 'set "recreateTables"');
    },

    file(location) {
      const { Bucket, Key } = splitS3(location);
      if (Bucket === list.ownBucket && (Key === '' || `${Key}/`.startsWith(JOBS_PREFIX))) {
        throw new JobError(
          'NotAllowed',
          `The service keeps its own files under s3://${Bucket}/${JOBS_PREFIX}. Use another folder.`,
        );
      }
      const allowed = [...list.buckets, list.ownBucket].map((entry) =>
        entry.includes('/') ? `${entry}*` : `${entry}/*`,
      );
      if (!matches(allowed, `${Bucket}/${Key}`))
        refuse(`${location} is not on this stack's allow-list`, `add "${Bucket}" to "buckets"`);
    },
  };
}

/** A request that arrives over the network may not reach into the machine that serves it. */
export function refuseLocalFields({ table, target, file, keys, transform = [] }: AnyRequest): void {
  const refuse = (what: string): never => {
    throw new JobError(
      'InvalidRequest',
      `${what} works only in the CLI and the library, when the job runs in their own process.`,
    );
  };
  for (const address of [table, target].flatMap((ref) => (ref ? addressOf(ref) : []))) {
    for (const field of ['profile', 'endpoint'] as const)
      if (address[field] !== undefined) refuse(`A table's "${field}"`);
  }
  for (const location of [file, keys])
    if (location && !location.startsWith('s3://'))
      refuse(`"${location}" is not an s3:// location. A local path`);
  for (const step of transform)
    if ('module' in step && /[./\\]/.test(step.module))
      refuse(`"${step.module}" is not the name of a registered module. A module's path`);
}
