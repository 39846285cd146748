import { isSameTable } from '../dynamodb/tables/describe-table';
import type { Context } from '../flow/context';
import { takesSample } from '../flow/sample';
import { type Item, describeKey, keyId } from '../items/item';
import { JobError, Rejection } from '../job/errors';
import { describeKeys } from '../job/table';
import { firstItems } from '../read/first-items';
import { scanOptions } from '../read/options';
import { fillsKeys, migration } from '../transform/migration';
import { transformOptions } from '../transform/options';
import { touchesKeys } from '../transform/step-attributes';
import { checkExpressions } from './expressions';
import { checkMerge } from './merge';
import { checkSteps } from './steps';
import { sampleOfTable } from './table-sample';
import { checkTtl } from './ttl';

async function checkAgainstSample(job: Context): Promise<void> {
  const { where, transform, ifExists } = job.request;
  const sampled = await checkExpressions(job);
  // Only a request with a filter has a sample by now. Otherwise one is read if a check needs it.
  let sample = where === undefined ? undefined : sampled;
  const takeSample = async (): Promise<Item[]> => (sample ??= await sampleOfTable(job));
  await checkTtl(job, takeSample);
  // Nothing is known of what a module gives.
  const hasChecks = transform ? !('module' in transform[0]!) : ifExists === 'merge';
  if (!hasChecks) return;
  const incoming = await checkSteps(job, await takeSample());
  if (incoming) await checkMerge(job, incoming);
}

/** Refuses a target that the schemas, or the first few items, show to be wrong. */
export async function checkMigration(job: Context): Promise<void> {
  const { table, target = table } = job.plan;
  if (isSameTable(table, target)) {
    throw new JobError(
      'SameTable',
      `The source and the target are the same table, "${table.name}". Pick another target; to change items in place, use "update", or for new keys "move".`,
    );
  }
  const mismatch = (what: string): JobError =>
    new JobError(
      'KeyMismatch',
      `Table "${target.name}" has key ${describeKeys(target.keys)}, but ${what}. Add a transform, or pick another target.`,
    );
  const rekeys = touchesKeys(job.request.transform ?? [], target);
  if (!rekeys) {
    const clash = table.keys.find((key) =>
      target.keys.some(({ name, type }) => name === key.name && type !== key.type),
    );
    if (clash) throw mismatch(`"${table.name}" items have ${clash.name}: ${clash.type}`);
    if (fillsKeys(table, target) && !fillsKeys(target, table) && job.request.where === undefined) {
      throw mismatch(
        `"${table.name}" has key ${describeKeys(table.keys)}, so its items would overwrite each other`,
      );
    }
  }

  await checkAgainstSample(job);
  const migrate = await migration(job, transformOptions(job));
  const seen = new Map<string, Item>();
  const totalSegments = takesSample(job.request) ? job.plan.layout.total : undefined;
  const first = await firstItems(job.channel('table', 'read'), scanOptions(job), totalSegments);
  // A dry run is there to list the items that fail, so it is refused only if all of these do.
  let tolerated = job.request.dryRun ? first.length - 1 : (job.request.maxRejected ?? 0);
  const tolerate = (error: unknown): Item[] => {
    if (!(error instanceof Rejection)) throw error;
    if (tolerated-- > 0) return [];
    const setAside = job.request.operation === 'diff' ? '' : ' To set such items aside, raise "maxRejected".';
    throw new JobError(
      error.code,
      `${error.message} Add or fix a transform, or pick another target.${setAside}`,
    );
  };
  for (const item of first) {
    for (const result of await migrate(item).catch(tolerate)) {
      const other = seen.get(keyId(result, target.keys));
      if (other && !rekeys)
        throw mismatch(
          `the items ${describeKey(other, table.keys)} and ${describeKey(item, table.keys)} would overwrite each other`,
        );
      seen.set(keyId(result, target.keys), item);
    }
  }
}
