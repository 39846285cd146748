/** Holds an import's `types`, steps and merge against the first rows of its file. */
import { Evidence, didYouMean, typesOf, valuesAt } from '../expressions/check-evidence';
import type { Context } from '../flow/context';
import { type Item, attribute } from '../items/item';
import { JobError } from '../job/errors';
import { type Input, firstRows } from '../sources/file';
import { checkMerge } from './merge';
import { checkSteps } from './steps';

export async function checkRows(job: Context, input: Input): Promise<void> {
  const { types, transform, ifExists } = job.request;
  if (!types && !transform && ifExists !== 'merge') return;
  const { items, syntax } = await firstRows(job, input);
  refuseIdleTypes(job, items, input);
  const brought = await checkSteps(job, items);
  if (brought) await checkMerge(job, brought, syntax === 'csv' ? untypedColumns(job, items, brought) : []);
}

function refuseIdleTypes({ request }: Context, items: Item[], { location }: Input): void {
  const { types = {}, columns } = request;
  const evidence = new Evidence([], items, false);
  for (const [name, type] of Object.entries(types)) {
    const other = type !== 'JSON' && typesOf(valuesAt(items, [name])).find((found) => found !== type);
    if (other) {
      throw new JobError(
        'InvalidRequest',
        `"types" cannot make "${name}" ${type}, since ${location} gives it the type ${other}. Leave it out of "types". To convert it, use an "update" step in "transform".`,
      );
    }
    if (!evidence.lacks([name]) || columns?.includes(name)) continue;
    const meant = evidence.nearMiss([name]);
    if (meant?.length === 1 && !Object.hasOwn(types, meant[0])) {
      throw new JobError(
        'InvalidRequest',
        `"types" looks like a mistake: ${evidence.noneHas([name])}.${didYouMean(meant)} To run it as it is, give the type of "${meant[0]}" too.`,
      );
    }
  }
}

/** The columns that `types` leaves out, and whose text the steps pass on as it is. */
function untypedColumns({ request }: Context, rows: Item[], brought: Item[]): string[] {
  const { types = {} } = request;
  const names = new Set(rows.flatMap((row) => Object.keys(row)));
  return [...names].filter((name) => {
    if (Object.hasOwn(types, name)) return false;
    const cells = new Set(rows.map((row) => attribute(row, name)?.S));
    return valuesAt(brought, [name]).every(({ S }) => S !== undefined && cells.has(S));
  });
}
