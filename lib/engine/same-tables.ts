/** A job belongs to the tables that it began with. Its checkpoints say nothing about others of the same names. */
import {
  EMULATOR_ACCOUNT,
  describeTable,
  findTable,
  isEmulated,
  isSameTable,
} from '../dynamodb/tables/describe-table';
import { accountIn, findAccount, findEndpoint } from '../dynamodb/tables/find-place';
import type { Context } from '../flow/context';
import { JobError } from '../job/errors';
import { type Place, describePlace, isSamePlace } from '../job/place';
import type { TableRole } from '../job/record';
import { type TableInfo, exists } from '../job/table';

async function eachTable(
  job: Context,
  check: (table: TableInfo, role: TableRole) => Promise<void>,
): Promise<void> {
  const roles = (['table', 'target'] as const).filter((role) => job.plan[role]);
  await Promise.all(roles.map((role) => check(job.plan[role]!, role)));
}

export function refuseReplacedTables(job: Context, advice = 'Start a new job.'): Promise<void> {
  return eachTable(job, async (table, role) => {
    if (!exists(table) || isSameTable(table, await describeTable(job.handle(role)))) return;
    throw new JobError(
      'TableReplaced',
      `Table "${table.name}" is not the one that the job began with: it has been replaced. ${advice}`,
    );
  });
}

/** Refuses a connection that leads elsewhere than the job's did. The tables need not exist. */
export function refuseOtherPlaces(job: Context, advice: string): Promise<void> {
  return eachTable(job, async (table, role) => {
    const handle = job.handle(role);
    const now = await findEndpoint(handle);
    const then = table.place ?? placeInArn(table, now);
    // The account is looked up only if the endpoint is the same, so that no request goes to another.
    if (isSamePlace(then, now)) {
      const found = await findTable(handle);
      if (found) now.account = accountIn(found.TableArn);
      else if (then.account && then.account !== EMULATOR_ACCOUNT)
        now.account = await findAccount(job.clients, handle, job.plan.connection, now);
    }
    if (isSamePlace(then, now)) return;
    throw new JobError(
      'TableReplaced',
      `Job ${job.id} belongs to table "${table.name}" in ${describePlace(then)}, but this is ${describePlace(now)}. ${advice}`,
    );
  });
}

/** Earlier releases stored no place. The table's ARN tells its account and region, though not its endpoint. */
function placeInArn(table: TableInfo, now: Place): Place {
  if (!exists(table) || isEmulated(table)) return now;
  return { ...now, account: accountIn(table.arn), region: table.arn.split(':')[3]! };
}
