/** Clears a table by dropping it and creating it again, one small step at a time. */
import { isDeepStrictEqual } from 'node:util';
import type { TableDescription } from '@aws-sdk/client-dynamodb';
import { readPage } from '../../dynamodb/calls/scan';
import { createTable, dropTable } from '../../dynamodb/definition/create';
import { proveRights } from '../../dynamodb/definition/prove';
import type { Definition, DefinitionReport } from '../../dynamodb/definition/read';
import { isReady, shapeOf } from '../../dynamodb/definition/shape';
import { findTable, identityOf, isSameIdentity, tableInfo } from '../../dynamodb/tables/describe-table';
import type { Context } from '../../flow/context';
import type { Next } from '../../flow/pass';
import { JobError, hasCode } from '../../job/errors';
import { type Finishing, finishTable, readSourceDefinition } from '../../write/new-table/apply-definition';
import { type Rehearsal, refusalAfter, rehearse, removeTrialTable, resourcesToTry } from './rehearse';

/** Each stage is saved in the job before its first call, so that a crash anywhere can be resumed. */
export interface Recreation extends Finishing {
  stage: 'checking' | 'dropping' | 'creating' | 'done';
  rehearsal?: Rehearsal;
  /** What shows that the new table is this job's own. Absent in jobs that were stored without it. */
  proof?: {
    /** From the reply to CreateTable. */
    identity?: string;
    /** When a CreateTable was about to be sent, until its outcome is known. */
    askedAt?: number;
  };
}

/** How far from `askedAt` the table's creation can lie: the call's retries, and a clock that is off. */
const CREATION_WINDOW_MS = 600_000;
/** A CreateTable is sent only this soon after `askedAt` was saved. Later, a new time is saved first. */
const MAX_ASKED_AGE_MS = 60_000;

/** The table's definition, unless something about it would not survive. */
export async function definitionToRestore(job: Context): Promise<Definition> {
  return (await readRestorable(job)).definition;
}

async function readRestorable(job: Context): Promise<DefinitionReport> {
  const { name, deletionProtected } = job.plan.table;
  if (deletionProtected) {
    throw new JobError(
      'DeletionProtected',
      `Table "${name}" has deletion protection, so it cannot be dropped. Turn that off, or use the method "scan" with "force".`,
    );
  }
  const reading = await readSourceDefinition(job);
  const { definition, unsupported, denied, foreign, failed, stack } = reading;
  const refuse = (why: string, advice: string): JobError =>
    new JobError(
      'CannotRecreate',
      `Table "${name}" cannot be recreated: ${why}. ${advice}, or use the method "scan".`,
    );
  if (foreign.length > 0)
    throw refuse(
      'it is in another account, where no table can be created from here',
      'Give a "roleArn" or a profile of that account',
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
  if (definition.settings.pointInTimeRecovery)
    job.warn(
      `Table "${name}" has point-in-time recovery, so AWS keeps its items for 35 days after the drop, in the backup "${name}$DeletedTableBackup", which cannot be deleted.`,
    );
  for (const label of failed) job.warn(`On table "${name}", ${label} has failed, and will be left off.`);
  return reading;
}

/** One step: check that the table can come back, drop it, create it, or apply its settings. */
export async function recreate(job: Context, state: Recreation): Promise<Next<Recreation>> {
  const { stage, definition } = state;
  const { table } = job.plan;
  const handle = job.handle('table');
  const found = await findTable(handle);
  const isOriginal = found && isSameIdentity(identityOf(found), table.identity);
  // From the first of these saves on, users can see the definition in the job, whatever becomes of it.
  const save = (stage: Recreation['stage'], saved = definition): Next<Recreation> => ({
    wait: 'save',
    state: { stage, definition: saved, proof: {}, rehearsal: state.rehearsal },
    unstoppable: true,
    result: { definition: saved },
  });

  // DescribeTable does not say which table it is that is being dropped. Whichever it is, it will soon be gone.
  const isBeingDropped = found?.TableStatus === 'DELETING';
  if (isBeingDropped && stage !== 'checking') return { wait: 'table' };

  if (stage !== 'creating') {
    if (!found && stage === 'dropping') return save('creating');
    if (!isOriginal || isBeingDropped)
      throw new JobError(
        'TableReplaced',
        `Someone else dropped or replaced table "${table.name}", so the job has left it alone. Start a new job.`,
      );
    if (!isReady(found)) return { wait: 'table' };
    const reading = await readAgain(job, found).catch((error: unknown) => {
      if (hasCode(error, 'CannotRecreate', 'DeletionProtected')) return error;
      throw error;
    });
    // The table was still there after the reading, so nothing is lost, and the job may stop here.
    if (reading instanceof JobError) return { failure: reading, unstoppable: false };
    if (!reading || reading.changing) return { wait: 'table' };
    const current = reading.definition;
    if (stage === 'checking' || !state.proof || !isDeepStrictEqual(current, definition))
      return (await proveRestorable(job, state, current)) ?? save('dropping', current);
    await dropTable(handle);
    return { wait: 'table' };
  }

  if (isOriginal) return save('dropping');
  if (!found) return create(job, state);
  const identity = state.proof?.identity;
  if (!identity || !isSameIdentity(identity, identityOf(found))) return adoptIfOwn(job, state, found);
  const finished = await finishTable(job, 'table', state, found);
  if (!('table' in finished)) return finished;
  if (finished.lacking.length > 0) {
    throw new JobError(
      'CannotRecreate',
      `Table "${table.name}" is back and empty, but its endpoint cannot turn on ${finished.lacking.join(', ')}. See "definition" in the job's result.`,
    );
  }
  return { ...save('done'), unstoppable: false, tables: { table: finished.table } };
}

/**
 * The table may have changed since it was last read, for instance before a resume. Just after a drop it
 * can still be described as ACTIVE, so a reading, or its failure, counts only if the table is still there
 * afterwards. If it is not, this returns nothing.
 */
async function readAgain(job: Context, found: TableDescription): Promise<DefinitionReport | undefined> {
  const table = tableInfo(found, job.plan.table.address);
  const reading = readRestorable({ ...job, plan: { ...job.plan, table } });
  await Promise.allSettled([reading]);
  const after = await findTable(job.handle('table'));
  return after && isReady(after) && isSameIdentity(identityOf(after), table.identity) ? reading : undefined;
}

/** The next step in showing that the table can come back, or nothing once that is shown. */
async function proveRestorable(
  job: Context,
  state: Recreation,
  definition: Definition,
): Promise<Next<Recreation> | undefined> {
  const resources = resourcesToTry(definition);
  if (resources && state.rehearsal?.of !== resources) {
    const rehearsal = await rehearse(job, definition);
    return rehearsal ? { wait: 'save', state: { ...state, rehearsal } } : { wait: 'table' };
  }
  if (state.rehearsal && !(await removeTrialTable(job))) return { wait: 'table' };
  if (state.rehearsal?.obstacle)
    return {
      failure: refusalAfter(job, state.rehearsal.obstacle),
      state: { ...state, rehearsal: undefined },
    };
  await proveRights(job.handle('table'), job.plan.table.arn, definition);
  return undefined;
}

async function create(job: Context, state: Recreation): Promise<Next<Recreation>> {
  const handle = job.handle('table');
  const now = handle.retry.clock.now();
  const withProof = (proof: Recreation['proof']): Recreation => ({ ...state, proof });
  if (now - (state.proof?.askedAt ?? 0) > MAX_ASKED_AGE_MS)
    return { wait: 'save', state: withProof({ ...state.proof, askedAt: now }) };
  try {
    const identity = await createTable(handle, state.definition);
    return identity ? { wait: 'save', state: withProof({ identity }) } : { wait: 'table' };
  } catch (failure) {
    if (!hasCode(failure, 'AccessDenied', 'CannotRecreate', 'KeyInaccessible', 'CredentialsInvalid'))
      throw failure;
    return { failure, state: withProof({ ...state.proof, askedAt: undefined }) };
  }
}

/**
 * A table of the right name exists, but the job has no reply from CreateTable for it. That reply may have been
 * lost. The table is taken for the job's own only if it appeared while the call was open, has the keys and
 * indexes that the call asked for, and is empty.
 */
async function adoptIfOwn(
  job: Context,
  state: Recreation,
  found: TableDescription,
): Promise<Next<Recreation>> {
  const { proof, definition } = state;
  const createdAt = found.CreationDateTime?.getTime() ?? NaN;
  const inTime = proof
    ? Math.abs(createdAt - (proof.askedAt ?? NaN)) < CREATION_WINDOW_MS
    : createdAt > Date.parse(job.createdAt) - CREATION_WINDOW_MS;
  if (inTime && !found.RestoreSummary) {
    if (!isReady(found)) return { wait: 'table' };
    const first = await readPage(
      job.channel('table', 'read'),
      { Select: 'COUNT', Limit: 1, ConsistentRead: true },
      1,
    );
    const isEmpty = first.Count === 0 && !first.LastEvaluatedKey;
    if (isEmpty && isDeepStrictEqual(keysAndIndexesOf(shapeOf(found)), keysAndIndexesOf(definition.shape)))
      return { wait: 'save', state: { ...state, proof: { identity: identityOf(found) } } };
  }
  throw new JobError(
    'TableReplaced',
    `Table "${job.plan.table.name}" was dropped, and the one that has its name now cannot be shown to be this job's own, so the job has left it alone. Compare its settings with "definition" in the job's result.`,
  );
}

function keysAndIndexesOf(shape: Definition['shape']): { keys: unknown; indexes: unknown } {
  const indexes = [...(shape.GlobalSecondaryIndexes ?? []), ...(shape.LocalSecondaryIndexes ?? [])];
  return {
    keys: shape.KeySchema?.map(({ AttributeName }) => AttributeName),
    indexes: indexes.map(({ IndexName }) => IndexName).sort(),
  };
}
