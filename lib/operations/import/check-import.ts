/** Looks for mistakes in an import's `types`, transform and merge, by trying them on the first rows of its file. */
import { checkMerge } from '../../checks/merge';
import { checkSteps } from '../../checks/steps';
import { Evidence, didYouMean, typesOf, valuesAt } from '../../expressions/lint/evidence';
import type { Context } from '../../flow/context';
import { type Item, attribute } from '../../items/item';
import { JobError } from '../../job/errors';
import { type Input, firstRows } from '../../read/file';
import { fileOptions } from '../../read/file-options';

export async function checkRows(job: Context, input: Input): Promise<void> {
  const { types, transform, ifExists, columns } = job.request;
  if (!types && !transform && !columns && ifExists !== 'merge') return;
  const { items, kind } = await firstRows(job, input, fileOptions(job));
  refuseUselessTypes(job, items, input);
  const transformed = await checkSteps(job, items);
  if (!transformed) return;
  const untyped = kind?.hasUntypedCells ? untypedColumns(job, items, transformed) : undefined;
  await checkMerge(job, transformed, untyped);
}

/** Refuses an entry of `types` that the file's own types overrule, or whose name looks misspelt. */
function refuseUselessTypes({ request }: Context, items: Item[], { location }: Input): void {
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

/**
 * The columns that reach the table as text only because `types` leaves them out. It maps the name that
 * each has after the transform to its name in the file.
 */
function untypedColumns({ request }: Context, rows: Item[], transformed: Item[]): Map<string, string> {
  const { types = {}, transform = [] } = request;
  const untyped = new Map<string, string>();
  for (const column of new Set(rows.flatMap((row) => Object.keys(row)))) {
    if (Object.hasOwn(types, column)) continue;
    let name = column;
    for (const step of transform)
      if ('rename' in step && Object.hasOwn(step.rename, name)) name = step.rename[name]!;
    const cells = new Set(rows.map((row) => attribute(row, column)?.S));
    const values = valuesAt(transformed, [name]);
    if (values.every(({ S }) => S !== undefined && cells.has(S))) untyped.set(name, column);
  }
  return untyped;
}
