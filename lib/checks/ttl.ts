// Warns of a value for the TTL attribute with which an item would never expire, or would expire at once.
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { readTtlAttribute } from '../dynamodb/tables/ttl-attribute';
import { applyUpdate, matches } from '../expressions/evaluate';
import { millisecondsOf } from '../expressions/terms/time';
import { TYPE_NAMES } from '../expressions/terms/values';
import type { Context } from '../flow/context';
import type { Transform } from '../flow/pass';
import { type Item, attribute, canonical, typeOf } from '../items/item';
import { InvalidValue } from '../items/typed-json';
import { exists } from '../job/table';
import { whereOf } from '../read/options';
import { transformOptions } from '../transform/options';
import { actionsOf } from '../transform/revision';
import { compileTransform } from '../transform/steps';

/** In seconds this is the year 5138, and in milliseconds 1973. */
const MAX_SECONDS = 1e11;
/** A module may be slow, and someone is waiting. */
const MAX_TRIAL_MS = 1000;

/** The TTL attribute of the table that the job writes. Only a job that gives items values asks for it. */
async function findTtlAttribute(job: Context): Promise<string | undefined> {
  const { operation, transform } = job.request;
  if (operation === 'copy') {
    if (exists(job.plan.target!)) return readTtlAttribute(job.handle('target'));
    // A new target takes the source's setting, so only a transform can make a difference.
    return transform && readTtlAttribute(job.handle('table'));
  }
  const actions = actionsOf(job);
  const onlyRemoves = actions.length > 0 && actions.every(({ clause }) => clause === 'REMOVE');
  return operation === 'diff' || onlyRemoves ? undefined : readTtlAttribute(job.handle('table'));
}

/** Finds the attribute, and works out what the job would give it for a sample of the items or rows that it reads. */
export async function checkTtl(job: Context, takeSample: () => Item[] | Promise<Item[]>): Promise<void> {
  const { target } = job.plan;
  const ttlAttribute = await findTtlAttribute(job);
  if (ttlAttribute === undefined) return;
  job.plan.ttlAttribute = ttlAttribute;
  const where = whereOf(job);
  const matching = (await takeSample()).filter((item) => !where || matches(where, item));
  const actions = actionsOf(job);
  const change = job.request.transform
    ? await compileTransform(job, transformOptions(job))
    : (item: Item): Item[] => [applyUpdate(actions, item)];
  // With no match in the sample, an empty item still shows what an update's constants come to.
  if (matching.length === 0 && actions.length > 0) matching.push({});
  // In place, or in a new copy of the table, only a value that the job changes is worth a warning.
  const areAllNew = job.request.operation === 'import' || (target !== undefined && exists(target));
  const startedAt = Date.now();
  for (const item of matching) {
    if (Date.now() - startedAt > MAX_TRIAL_MS) break;
    const before = canonical(attribute(item, ttlAttribute));
    try {
      for (const result of await change(item)) {
        if (areAllNew || canonical(attribute(result, ttlAttribute)) !== before) warnOfTtl(job, result);
      }
    } catch (error) {
      // Other checks report items that the change fails on.
      if (!(error instanceof InvalidValue)) throw error;
    }
  }
}

/** An import reads every row before it writes, so it can check them all. */
export function withTtlChecked<Row, Value extends { item: Item }>(
  transform: Transform<Row, Value>,
): Transform<Row, Value> {
  return async (slice) => {
    const valuesOf = await transform(slice);
    if (slice.plan.ttlAttribute === undefined) return valuesOf;
    return async (row) => {
      const values = await valuesOf(row);
      for (const { item } of values) warnOfTtl(slice, item);
      return values;
    };
  };
}

/** `item` is about to be written. The warning quotes no value, so that it is the same for all items. */
function warnOfTtl(job: Context, item: Item): void {
  const { ttlAttribute, table, target = table } = job.plan;
  const value = ttlAttribute === undefined ? undefined : attribute(item, ttlAttribute);
  const problem = value && ttlProblem(value, job.createdAt);
  if (problem)
    job.warn(`"${ttlAttribute}" is the TTL attribute of "${target.name}", and some items get ${problem}`);
}

function ttlProblem(value: AttributeValue, now: string): string | undefined {
  if (value.NULL) return undefined;
  if (value.N === undefined) {
    const type = TYPE_NAMES[typeOf(value)];
    return `${type} there, so they never expire. It takes a number of seconds since 1970${conversionOf(value)}.`;
  }
  if (Number(value.N) >= MAX_SECONDS)
    return 'a number there that is too large for seconds, so they never expire. Divide milliseconds by 1000, before adding any seconds.';
  if (Number(value.N) * 1000 < Date.parse(now))
    return 'a time in the past there. DynamoDB may delete them at once, though it may ignore a time over five years ago.';
  return undefined;
}

function conversionOf({ S = '' }: AttributeValue): string {
  if (millisecondsOf(S) !== undefined) return ', which epoch() makes of a date';
  return /^\d+$/.test(S) ? ', which number() makes of digits' : '';
}
