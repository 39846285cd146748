/** Turns the arguments of `clear 'test-*'` into tables. */
import { parseTablesQuery } from '../../api/routes';
import { JobError } from '../../job/errors';
import type { TableSummary } from '../../job/look';
import { isAws } from '../../job/place';
import type { Jobs } from '../../service/job-service';
import { JOB_TABLE } from '../../store/table-schema';
import { counted } from '../../words/figures';
import { allTables, note } from './look';

export const isPattern = (text: string): boolean => text.includes('*');

interface Options {
  yes?: boolean;
  dryRun?: unknown;
  roleArn?: unknown;
}

/** Each table once. It says what each pattern matched, and refuses one that matches nothing. */
export async function expandPatterns(jobs: Jobs, given: string[], options: Options): Promise<string[]> {
  if (options.roleArn !== undefined) refuse('A pattern does not go with --role-arn. Name each table.');
  const names: string[] = [];
  for (const text of given) names.push(...(isPattern(text) ? await matching(jobs, text, options) : [text]));
  return [...new Set(names)];
}

async function matching(jobs: Jobs, pattern: string, { yes, dryRun }: Options): Promise<string[]> {
  const { match } = parseTablesQuery(new URLSearchParams({ match: pattern }));
  const { tables, warnings } = await allTables(jobs, match);
  if (warnings)
    refuse(`Not every table that matches "${pattern}" can be cleared. ${warnings[0]} Narrow the pattern.`);
  for (const { name } of tables.filter(isJobTable))
    note(`"${name}" is left out, since it is the job table of a dynabulk service.`);
  const names = tables.filter((table) => !isJobTable(table)).map(({ name }) => name);
  if (names.length === 0)
    throw new JobError('TableNotFound', `No table matches "${pattern}". "dynabulk tables" lists them.`);
  note(`"${pattern}" matches ${counted(names.length, 'table')}:`, ...names.map((name) => `  ${name}`));

  // This is what "$PREFIX*" or "$PREFIX-*" becomes when the variable is unset.
  if (yes && !dryRun && !/[a-z0-9]/i.test(pattern)) {
    const { endpoint } = (await jobs.preview({ operation: 'count', table: names[0]! })).tables[0]!;
    if (endpoint === undefined || isAws({ endpoint }))
      refuse(
        `On AWS, "${pattern}" is too wide to go with --yes. Put part of the names in it, or leave --yes out.`,
      );
  }
  return names;
}

function isJobTable({ indexes }: TableSummary): boolean {
  return Object.entries(JOB_TABLE.indexes).every(([index, key]) =>
    indexes.some(
      ({ name, keys }) => name === index && keys[0]?.name === key && keys[1]?.name === JOB_TABLE.position,
    ),
  );
}

function refuse(message: string): never {
  throw new JobError('InvalidRequest', message);
}
