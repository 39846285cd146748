import { isDeepStrictEqual } from 'node:util';
import { createTable, dropTable } from '../../dynamodb/definition/create';
import type { Definition } from '../../dynamodb/definition/read';
import { isReady } from '../../dynamodb/definition/shape';
import { findTable, tableInfo } from '../../dynamodb/describe-table';
import { JobError } from '../../job/errors';
import type { Context, Step } from '../operation';
import { finishTable, readSourceDefinition } from './table-definition';

/** Each stage is saved in the job before its first call, so that a crash anywhere can be resumed. */
export interface Recreation {
  stage: 'checking' | 'dropping' | 'creating' | 'done';
  definition: Definition;
}

/** The table's definition, unless something about it would not survive. */
export async function definitionToRestore(job: Context): Promise<Definition> {
  const { name, deletionProtected } = job.plan.table;
  if (deletionProtected) {
    throw new JobError(
      'DeletionProtected',
      `Table "${name}" has deletion protection, so it cannot be dropped. Turn that off, or use the method "scan" with "force".`,
    );
  }
  const { definition, unsupported, denied, stack } = await readSourceDefinition(job);
  const refuse = (why: string, advice: string): JobError =>
    new JobError(
      'CannotRecreate',
      `Table "${name}" cannot be recreated: ${why}. ${advice}, or use the method "scan".`,
    );
  if (denied.length > 0) throw refuse(`access was denied to read ${denied.join(', ')}`, 'Grant that');
  if (unsupported.length > 0)
    throw refuse(`it has ${unsupported.join(', ')}, which would be lost`, 'Remove that first');
  if (!job.request.force) {
    if (definition.shape.StreamSpecification)
      throw refuse(
        "its stream's ARN would change, which strands the stream's consumers",
        'Set "force" to accept that',
      );
    if (stack) throw refuse(`the CloudFormation stack "${stack}" owns it`, 'Set "force" to accept drift');
  }
  if (JSON.stringify(definition).includes('"WarmThroughput"'))
    job.warn(`Table "${name}" gets its warm throughput back, which AWS may bill.`);
  return definition;
}

export async function recreate(job: Context, { stage, definition }: Recreation): Promise<Step<Recreation>> {
  const { table } = job.plan;
  const handle = job.handle('table');
  const found = await findTable(handle);
  const isOriginal = found && tableInfo(found, table.address).identity === table.identity;
  // From the first of these saves on, users can see the definition in the job, whatever becomes of it.
  const save = (stage: Recreation['stage'], saved = definition): Step<Recreation> => ({
    wait: 'save',
    memo: { stage, definition: saved },
    unstoppable: true,
    result: { definition: saved },
  });

  if (stage !== 'creating') {
    if (!found && stage === 'dropping') return save('creating');
    if (!isOriginal)
      throw new JobError(
        'TableReplaced',
        `Someone else dropped or replaced table "${table.name}", so the job has left it alone. Start a new job.`,
      );
    if (!isReady(found)) return { wait: 'table' };
    // The table may have changed since it was last read, for instance before a resume.
    const current = await definitionToRestore({
      ...job,
      plan: { ...job.plan, table: tableInfo(found, table.address) },
    });
    if (stage === 'checking' || !isDeepStrictEqual(current, definition)) {
      // With the table still there this does nothing, but fails if the right to create it is missing.
      await createTable(handle, current);
      return save('dropping', current);
    }
    await dropTable(handle);
    return { wait: 'table' };
  }

  if (isOriginal) return save('dropping');
  if (!found) await createTable(handle, definition);
  const finished = await finishTable(job, 'table', definition);
  if (!finished) return { wait: 'table' };
  if (finished.lacking.length > 0) {
    throw new JobError(
      'CannotRecreate',
      `Table "${table.name}" is back and empty, but its endpoint cannot turn on ${finished.lacking.join(', ')}. See "definition" in the job's result.`,
    );
  }
  return { ...save('done'), unstoppable: false, tables: { table: finished.table } };
}
