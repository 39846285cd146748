/** A copy's `createTarget`: a new table with the source's definition. */
import { createTable } from '../../dynamodb/definition/create';
import { findTable } from '../../dynamodb/tables/describe-table';
import type { Context } from '../../flow/context';
import type { Next } from '../../flow/pass';
import { type Finishing, finishTable, readSourceDefinition } from '../../write/new-table/apply-definition';

export interface Creation extends Finishing {
  /** The source's settings that the target will lack, in words. */
  notCarriedOver: string[];
}

/** The source's definition, less what belongs to that one table, or would cost money unasked. */
export async function planTarget(job: Context): Promise<Creation> {
  const { definition, unsupported, denied, foreign, failed } = await readSourceDefinition(job);
  const { ResourcePolicy, WarmThroughput, ...shape } = definition.shape;
  const { kinesis, ...settings } = definition.settings;
  const warm = WarmThroughput ?? shape.GlobalSecondaryIndexes?.some((index) => index.WarmThroughput);
  shape.GlobalSecondaryIndexes = shape.GlobalSecondaryIndexes?.map(({ WarmThroughput, ...index }) => index);

  const { table, target = table, connection } = job.plan;
  const placeOf = ({ address }: typeof table): string => {
    const accountInArn = address.name.split(':')[4];
    return JSON.stringify([job.clients.placeOf(address, connection), accountInArn]);
  };
  // A KMS key belongs to one account and region.
  const keyStaysBehind = placeOf(table) !== placeOf(target) && shape.SSESpecification;
  if (keyStaysBehind) shape.SSESpecification = { Enabled: true, SSEType: 'KMS' };

  const notCarriedOver = [
    ...unsupported,
    ...denied.map((label) => `${label} (access denied)`),
    ...foreign.map((label) => `${label} (cannot be read from another account)`),
    ...failed.map((label) => `${label} (failed on the source)`),
    ResourcePolicy && 'the resource policy',
    kinesis && 'the Kinesis destination',
    warm && 'warm throughput',
    table.deletionProtected && 'deletion protection',
    keyStaysBehind && 'the KMS key (the target uses the AWS managed key)',
  ].filter((label) => typeof label === 'string');
  return { definition: { shape, settings }, notCarriedOver };
}

/** One step towards a usable target. The step that gets there has its description under `tables`. */
export async function createTarget(job: Context, state: Creation): Promise<Next<Creation>> {
  const { definition, notCarriedOver } = state;
  const found = await findTable(job.handle('target'));
  if (!found) await createTable(job.handle('target'), definition);
  const finished = await finishTable(job, 'target', state, found);
  if (!('table' in finished)) return finished;
  return {
    wait: 'save',
    tables: { target: finished.table },
    result: { targetCreated: true, notCarriedOver: [...notCarriedOver, ...finished.lacking] },
  };
}
