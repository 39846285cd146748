import { shortName } from '../dynamodb/tables/describe-table';
import type { Guard } from '../engine/runtime';
import { splitS3 } from '../files/storage/storage';
import { JobError } from '../job/errors';
import { type AnyRequest, TABLE_ARN, type TableAddress, addressOf } from '../job/request';
import { type AllowListChange, deployCommand } from './allow-advice';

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
  followStreams?: boolean;
  /** It includes `followStreams`. */
  enableStreams?: boolean;
  jobTableArn: string;
  ownBucket: string;
  /** The other context values of the stack alone, which advice must repeat. */
  otherContext?: Record<string, string>;
}

/** Where the stack's own bucket keeps journals and staged rows. No request may name a file there. */
export const JOBS_PREFIX = 'jobs/';

const OWN_STREAM = 'A table that has a stream of its own can be followed without "enableStream"';

/** In a pattern, `*` matches anything. */
export function matches(patterns: string[], text: string): boolean {
  return patterns.some((pattern) => {
    const literals = pattern.split('*').map((literal) => literal.replace(/\W/g, '\\$&'));
    return new RegExp(`^${literals.join('.*')}$`, 's').test(text);
  });
}

/** What an entry of `buckets` reaches, for the guard and for IAM alike. */
export function reachOfBucket(entry: string): { bucket: string; keys: string } {
  const [bucket = '', ...steps] = entry.split('/');
  return { bucket, keys: `${steps.join('/')}*` };
}

export function guardOf(list: AllowList): Guard {
  const [, partition, ownRegion, ownAccount] = TABLE_ARN.exec(list.jobTableArn) ?? [];
  const refuse = (what: string, how: string, change?: AllowListChange): never => {
    const command = change
      ? ` For a stack that is set up with -c, run: npx ${deployCommand(list, change)}`
      : '';
    throw new JobError(
      'NotAllowed',
      `${what}. To allow it, ${how} in the props of BulkOperations, and deploy again.${command}`,
    );
  };
  const arnOf = ({ name, region, roleArn }: TableAddress): string =>
    name.startsWith('arn:')
      ? name
      : `arn:${partition}:dynamodb:${region ?? ownRegion}:${roleArn?.split(':')[4] ?? ownAccount}:table/${name}`;
  const tables = list.tables.map((name) => arnOf({ name }));
  const readOnlyTables = list.readOnlyTables.map((name) => arnOf({ name }));

  const entryOf = (arn: string): string => arn.replace(arnOf({ name: '' }), '');

  /** `withTable` is "tables" as it would have to be. */
  const refuseReadOnly = (address: TableAddress, enablesStream: boolean, withTable: string[]): void => {
    const arn = arnOf(address);
    const consequence = enablesStream ? `, so the job may not turn its stream on. ${OWN_STREAM}` : '';
    const what = `Table "${address.name}" is read-only for this stack${consequence}`;
    const others = list.readOnlyTables.filter((name) => arnOf({ name }) !== arn);
    const pattern = others.find((name) => matches([arnOf({ name })], arn));
    if (pattern) refuse(what, `narrow "${pattern}" in "readOnlyTables", and have the table in "tables"`);

    const how = 'move it from "readOnlyTables" to "tables"';
    const change = { tables: withTable, readOnlyTables: others };
    if (enablesStream && !list.enableStreams)
      refuse(what, `set "enableStreams", and ${how}`, { ...change, enableStreams: true });
    refuse(what, how, change);
  };

  return {
    entries: [...tables, ...readOnlyTables].map(entryOf),

    table(address, need) {
      const arn = arnOf(address);
      const entry = arn.includes(`:${ownRegion}:${ownAccount}:`) ? shortName(arn) : arn;
      if (arn === list.jobTableArn)
        throw new JobError(
          'NotAllowed',
          `"${address.name}" is the service's own job table. No job may touch it.`,
        );
      if (address.roleArn && !matches(list.roles, address.roleArn)) {
        refuse(`The role ${address.roleArn} is not on the allow-list`, 'add it to "roles"', {
          roles: [...list.roles, address.roleArn],
        });
      }
      const enables = need === 'enable stream';
      const isListed = matches(tables, arn);
      const withTable = isListed ? list.tables : [...list.tables, entry];
      if (matches(readOnlyTables, arn)) {
        if (need !== 'read' && need !== 'follow') refuseReadOnly(address, enables, withTable);
      } else if (!address.roleArn && !isListed) {
        // Under a role, the role's own policy is the allow-list.
        refuse(`Table "${address.name}" is not on this stack's allow-list`, `add "${entry}" to "tables"`, {
          tables: withTable,
        });
      }
      if (need === 'create' && !list.createTables)
        refuse('This stack may not create tables', 'set "createTables"', { createTables: true });
      if (need === 'recreate' && !list.recreateTables)
        refuse('This stack may not drop tables', 'set "recreateTables"', { recreateTables: true });
      if (need === 'follow' && !list.followStreams && !list.enableStreams)
        refuse('This stack may not read streams', 'set "followStreams"', { followStreams: true });
      if (enables && !list.enableStreams)
        refuse(`This stack may not turn streams on. ${OWN_STREAM}`, 'set "enableStreams"', {
          enableStreams: true,
        });
    },

    file(location) {
      const { Bucket, Key } = splitS3(location);
      if (Bucket === list.ownBucket && (Key === '' || `${Key}/`.startsWith(JOBS_PREFIX))) {
        throw new JobError(
          'NotAllowed',
          `The service keeps its own files under s3://${Bucket}/${JOBS_PREFIX}. Use another folder.`,
        );
      }
      const places = [...list.buckets, list.ownBucket].map(reachOfBucket);
      if (!places.some(({ bucket, keys }) => matches([bucket], Bucket) && matches([keys], Key))) {
        refuse(`${location} is not on this stack's allow-list`, `add "${Bucket}" to "buckets"`, {
          buckets: [...list.buckets, Bucket],
        });
      }
    },
  };
}

/** A deployment waits for its job's end, which a live migration reaches only when someone cuts over. */
export function refuseFollow({ follow }: AnyRequest): void {
  if (follow === true)
    throw new JobError(
      'InvalidRequest',
      'A BulkJob cannot have "follow": the deployment would wait for a cut-over. Start the migration with "dynabulk copy --follow --stack NAME", or through the API.',
    );
}

/** A request that arrives over the network may not reach into the machine that serves it. */
export function refuseLocalFields({
  table,
  target,
  file,
  keys,
  report,
  transform = [],
}: Partial<AnyRequest>): void {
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
  for (const location of [file, keys, report])
    if (location && !location.startsWith('s3://'))
      refuse(`"${location}" is not an s3:// location. A local path`);
  for (const step of transform)
    if ('module' in step && /[./\\]/.test(step.module))
      refuse(`"${step.module}" is not the name of a registered module. A module's path`);
}
