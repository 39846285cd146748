/** Looks for misspelt names in an export's `columns`, by comparing them with a sample of the table. */
import { sampleOfTable } from '../../checks/table-sample';
import { Evidence, didYouMean } from '../../expressions/lint/evidence';
import type { Context } from '../../flow/context';
import type { Item } from '../../items/item';
import { JobError } from '../../job/errors';

const MAX_NAMED = 10;

/** `sampled` is what the check of `where` has read, if anything. */
export async function checkColumns(job: Context, sampled: Item[]): Promise<void> {
  const { columns, where } = job.request;
  if (!columns) return;
  const repeated = columns.find((name, index) => columns.indexOf(name) < index);
  if (repeated) job.warn(`"columns" names "${repeated}" twice, so an import would refuse this file.`);
  const { table } = job.plan;
  const keys = [table, ...table.indexes].flatMap((one) => one.keys);
  if (columns.every((name) => keys.some((key) => key.name === name))) return;

  const evidence = new Evidence(keys, where === undefined ? await sampleOfTable(job) : sampled, false);
  const lacking = columns.filter((name) => evidence.lacks([name]));
  for (const name of lacking) {
    const meant = evidence.nearMiss([name]);
    if (!meant || columns.includes(meant[0])) continue;
    const hint =
      meant.length > 1 ? ' A column is a whole attribute, not a part of a map.' : didYouMean(meant);
    throw new JobError(
      'InvalidRequest',
      `"columns" looks like a mistake: ${evidence.noneHas([name])}.${hint} To export it all the same, name "${meant[0]}" too.`,
      { field: 'columns' },
    );
  }
  if (lacking.length === 0) return;
  const names = lacking.slice(0, MAX_NAMED).map((name) => `"${name}"`);
  job.warn(
    `Check "columns". Some may stay empty: none of ${evidence.items.length} sampled items has ${names.join(' or ')}.`,
  );
}
