/** Checks the incoming items of a merge against a sample of the table that they are merged into. */
import { Evidence, didYouMean, typesOf, valuesAt } from '../expressions/lint/evidence';
import { showTypes } from '../expressions/terms/values';
import type { Context } from '../flow/context';
import type { Item } from '../items/item';
import { JobError } from '../job/errors';
import { exists } from '../job/table';
import { sampleOfTable } from './table-sample';

/** A job keeps its first ten warnings, and others must fit too. */
const MAX_WARNINGS = 3;
/** Attribute names may be data, and so countless. Each is compared with every name in the table. */
const MAX_NAMES = 250;

/**
 * `untyped` has the attributes that are strings only because nobody has given their CSV column a type, each with
 * that column's name. Names that the user typed into `columns` are checked even if the job does not merge.
 */
export async function checkMerge(
  job: Context,
  incoming: Item[],
  untyped = new Map<string, string>(),
): Promise<void> {
  const { table, target = table } = job.plan;
  const merges = job.request.ifExists === 'merge';
  if (!(merges || job.request.columns) || incoming.length === 0 || !exists(target)) return;
  const sample = await sampleOfTable(job, job.plan.target ? 'target' : 'table');
  const held = new Evidence([], sample, false);
  const names = [...new Set(incoming.flatMap((item) => Object.keys(item)))].slice(0, MAX_NAMES);

  const warnings: string[] = [];
  for (const name of names) {
    const meant = held.lacks([name]) ? held.nearMiss([name]) : undefined;
    if (meant && !names.includes(meant[0]))
      warnings.push(`It creates an attribute: ${held.noneHas([name])}.${didYouMean(meant)}`);
    if (!merges) continue;

    const storedTypes = held.typesAt([name]);
    const types = typesOf(valuesAt(incoming, [name]));
    const lost = storedTypes.filter((type) => !types.includes(type));
    if (types.length === 0 || lost.length === 0) continue;
    const neverMeet = lost.length === storedTypes.length;
    const clash = `It makes "${name}" ${showTypes(types)}, but in ${neverMeet ? 'the' : 'some'} sampled items of table "${target.name}" that is ${showTypes(lost)}.`;
    const column = untyped.get(name);
    if (column === undefined) {
      if (neverMeet) warnings.push(clash);
      continue;
    }
    const advice = `Give "${column}" the type ${lost[0]} in "types", or S if it is to become a string.`;
    // A few strings in the table may be the work of an earlier merge with this very mistake.
    const values = valuesAt(sample, [name]);
    const isMostlyLost = 2 * values.filter(({ S }) => S === undefined).length > values.length;
    if (isMostlyLost)
      throw new JobError('InvalidRequest', `The merge looks like a mistake. ${clash} ${advice}`);
    warnings.push(`${clash} ${advice}`);
  }
  for (const warning of warnings.slice(0, MAX_WARNINGS))
    job.warn(`Check ${merges ? 'the merge' : '"columns"'}. ${warning}`);
}
