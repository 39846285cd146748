/** Gives a table that a job has created the settings of the table that it is modelled on. */
import type { TableDescription } from '@aws-sdk/client-dynamodb';
import { applySettings, describeFailures } from '../../dynamodb/definition/apply';
import { type Definition, type DefinitionReport, readDefinition } from '../../dynamodb/definition/read';
import { isReady } from '../../dynamodb/definition/shape';
import { scalingService } from '../../dynamodb/tables/auto-scaling';
import { tableInfo } from '../../dynamodb/tables/describe-table';
import { accountIn } from '../../dynamodb/tables/find-place';
import type { Context } from '../../flow/context';
import type { Next } from '../../flow/pass';
import { JobError } from '../../job/errors';
import type { TableRole } from '../../job/record';
import type { TableInfo } from '../../job/table';

export function readSourceDefinition(job: Context<unknown>): Promise<DefinitionReport> {
  const { table, connection } = job.plan;
  return readDefinition(job.handle('table'), scalingService(job.clients, table, connection));
}

export interface Finishing {
  definition: Definition;
  /** The settings whose failure ended the job, and which a resume asks for again. */
  retry?: string[];
}

/**
 * Finishes a table that is being created. Returns the step to take until every setting is on,
 * and then the table, with what its endpoint does not offer.
 */
export async function finishTable<State extends Finishing>(
  job: Context<unknown>,
  role: TableRole,
  state: State,
  found: TableDescription | undefined,
): Promise<Next<State> | { table: TableInfo; lacking: string[] }> {
  if (!found || !isReady(found)) return { wait: 'table' };
  const progress = await applySettings(job.handle(role), state.definition, state.retry);
  if (progress.pending) return { wait: 'table', state: { ...state, retry: progress.retry } };

  const { address, place, name } = job.plan[role]!;
  if (progress.failed.length > 0) {
    return {
      state: { ...state, retry: progress.failed.map(({ label }) => label) },
      failure: new JobError(
        'SettingFailed',
        `Table "${name}" has been created, but AWS failed to turn on ${describeFailures(progress)}. Remove the cause, and resume this job to try again.`,
      ),
    };
  }
  const table = tableInfo(found, address);
  return {
    table: { ...table, place: place && { ...place, account: accountIn(table.arn) } },
    lacking: progress.lacking,
  };
}
