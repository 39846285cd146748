import { GetResourcePolicyCommand, ListTagsOfResourceCommand, type Tag } from '@aws-sdk/client-dynamodb';
import type { ServiceConfig } from '../../aws/credentials/service-config';
import { isNamed, statusOf } from '../../aws/retry/faults';
import { hasCode, messageOf } from '../../job/errors';
import { type TableHandle, callTable } from '../tables/describe-table';
import { readSetting } from './read-setting';
import { SETTINGS, SETTING_NAMES, type Settings, labelOf } from './settings';
import { type Shape, describeFully, shapeOf } from './shape';

/** All that it takes to create a table again. */
export interface Definition {
  shape: Shape;
  settings: Settings;
}

export interface DefinitionReport {
  definition: Definition;
  /** What the table has, and the definition cannot hold. */
  unsupported: string[];
  /** What could not be read, so that the table may or may not have it. */
  denied: string[];
  /** What AWS does not tell a caller from another account. */
  foreign: string[];
  /** Settings that AWS failed to turn on. They are off, and so not in the definition. */
  failed: string[];
  /** Whether a setting in the definition is still being turned on, and so may yet fail. */
  changing: boolean;
  /** The CloudFormation stack that owns the table. */
  stack?: string;
}

/** An emulator that lacks a call simply lacks that setting. */
export function isUnimplemented(error: unknown): boolean {
  return (
    isNamed(error, 'UnknownOperationException', 'UnsupportedOperationException', 'InvalidAction') ||
    /not currently supported in DynamoDB Local/.test(messageOf(error))
  );
}

/** `scaling` is where to ask about auto scaling, if anywhere. */
export async function readDefinition(
  handle: TableHandle,
  scaling?: ServiceConfig,
): Promise<DefinitionReport> {
  const { table, unknownFields } = await describeFully(handle);
  const denied: string[] = [];
  const foreign: string[] = [];
  const byArn = handle.address.name === table.TableArn;
  /** Gives nothing for a setting that cannot be read, and notes why under its label. */
  const optional = <Value>(label: string, reading: Promise<Value>): Promise<Value | undefined> =>
    reading.catch((error: unknown) => {
      if (hasCode(error, 'AccessDenied')) denied.push(label);
      else if (byArn && isNamed(error, 'ValidationException')) foreign.push(label);
      else if (!isUnimplemented(error) && !isNamed(error, 'PolicyNotFoundException')) throw error;
      return undefined;
    });
  const policyOf = async (ResourceArn?: string): Promise<string | undefined> =>
    ResourceArn &&
    (
      await readSetting(handle, (options) =>
        handle.client.send(new GetResourcePolicyCommand({ ResourceArn }), options),
      )
    ).Policy;

  const shape = shapeOf(table);
  const indexes = shape.GlobalSecondaryIndexes?.map(({ IndexName }) => IndexName) ?? [];
  const [tags = [], ResourcePolicy, streamPolicy, scaled, ...values] = await Promise.all([
    optional('tags', readTags(handle, table.TableArn)),
    optional('the resource policy', policyOf(table.TableArn)),
    optional("the stream's resource policy", policyOf(shape.StreamSpecification && table.LatestStreamArn)),
    scaling &&
      shape.BillingMode === 'PROVISIONED' &&
      optional('auto scaling', isAutoScaled(handle, table.TableName, indexes, scaling)),
    ...SETTING_NAMES.map((name) =>
      optional(SETTINGS[name].label, SETTINGS[name].read(handle, handle.address.name, indexes)),
    ),
  ]);

  const states = SETTING_NAMES.flatMap((name, n) => (values[n] ?? []).map((one) => ({ ...one, name })));
  const settings = SETTING_NAMES.map((name) => {
    const parts = states
      .filter((one) => one.name === name && (one.state === 'on' || one.state === 'enabling'))
      .map(({ part }) => part);
    return [name, SETTINGS[name].many && parts.length > 0 ? parts : parts[0]] as const;
  });
  // Auto scaling was looked for in the caller's account, which is the wrong one.
  if (foreign.length > 0 && shape.BillingMode === 'PROVISIONED') foreign.push('auto scaling');

  const own = tags.filter(({ Key }) => !Key?.startsWith('aws:'));
  const definition = {
    shape: { ...shape, Tags: own.length > 0 ? own : undefined, ResourcePolicy },
    settings: Object.fromEntries(settings),
  };
  return {
    // The round trip drops undefined fields, so that this compares equal to a stored definition.
    definition: JSON.parse(JSON.stringify(definition)) as Definition,
    unsupported: [
      table.Replicas?.length && 'replicas',
      table.DisassociationProtectionEnabled && 'disassociation protection',
      scaled && 'auto scaling',
      streamPolicy && "the stream's resource policy",
      ...unknownFields.map((field) => `the unknown setting ${field}`),
    ].filter((label) => typeof label === 'string'),
    denied: denied.sort(),
    foreign: foreign.sort(),
    failed: states.filter(({ state }) => state === 'failed').map(({ name, part }) => labelOf(name, part)),
    changing: states.some(({ state }) => state === 'enabling'),
    stack: stackIn(tags),
  };
}

function stackIn(tags: Tag[]): string | undefined {
  return tags.find(({ Key }) => Key === 'aws:cloudformation:stack-name')?.Value;
}

/** The CloudFormation stack that owns a table, if its tags can be read. */
export async function ownerStack(handle: TableHandle, arn?: string): Promise<string | undefined> {
  return stackIn(await readTags(handle, arn).catch(() => []));
}

async function readTags(handle: TableHandle, ResourceArn?: string): Promise<Tag[]> {
  const tags: Tag[] = [];
  let NextToken: string | undefined;
  do {
    const page = await readSetting(handle, (options) =>
      handle.client.send(new ListTagsOfResourceCommand({ ResourceArn, NextToken }), options),
    );
    tags.push(...(page.Tags ?? []));
    NextToken = page.NextToken;
  } while (NextToken);
  return tags.sort((a, b) => (a.Key! < b.Key! ? -1 : 1));
}

async function isAutoScaled(
  handle: TableHandle,
  name: string | undefined,
  indexes: (string | undefined)[],
  config: ServiceConfig,
): Promise<boolean> {
  const { ApplicationAutoScalingClient, DescribeScalableTargetsCommand } =
    await import('@aws-sdk/client-application-auto-scaling');
  // A caller's own client may be all that knows the table's region.
  const region = await handle.client.config.region();
  const client = new ApplicationAutoScalingClient({ ...config, region, maxAttempts: 1 });
  const ResourceIds = [`table/${name}`, ...indexes.map((index) => `table/${name}/index/${index}`)];
  try {
    const command = new DescribeScalableTargetsCommand({ ServiceNamespace: 'dynamodb', ResourceIds });
    const reply = await callTable(handle, (options) =>
      client.send(command, options).catch((error: unknown) => {
        // An emulator of DynamoDB alone answers another service's call with a page that is not even JSON.
        if (statusOf(error) !== 404) throw error;
      }),
    );
    return Boolean(reply?.ScalableTargets?.length);
  } finally {
    client.destroy();
  }
}
