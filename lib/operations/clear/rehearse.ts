/**
 * Only a new table shows whether a KMS key and a Kinesis stream can be used. So before a table that has
 * either is dropped, an empty trial table tries them.
 */
import { isNamed } from '../../aws/retry/faults';
import { briefly } from '../../aws/retry/retry';
import { applySettings, describeFailures } from '../../dynamodb/definition/apply';
import { createTable, dropTable } from '../../dynamodb/definition/create';
import type { Definition } from '../../dynamodb/definition/read';
import { isReady, shapeOf } from '../../dynamodb/definition/shape';
import { type TableHandle, findTable } from '../../dynamodb/tables/describe-table';
import type { Context } from '../../flow/context';
import { JobError, hasCode, messageOf } from '../../job/errors';

/** The outcome, which is saved before the trial table is removed. */
export interface Rehearsal {
  /** The key and the stream that were tried. */
  of: string;
  /** Why a new table cannot use them, if it cannot. */
  obstacle?: string;
}

const MAX_NAME_LENGTH = 255;

const kmsKeyOf = (shape: Definition['shape']): string | undefined => shape.SSESpecification?.KMSMasterKeyId;

/** The ARNs of the KMS key and the Kinesis streams, as one phrase. It is empty if there are none. */
export function resourcesToTry({ shape, settings }: Definition): string {
  const arns = [kmsKeyOf(shape), ...(settings.kinesis ?? []).map((one) => one.streamArn)];
  return arns.filter(Boolean).join(' and ');
}

function trialTable(job: Context): TableHandle {
  const { client, address, retry } = job.handle('table');
  const suffix = `.trial-${job.id}`;
  const name = job.plan.table.name.slice(0, MAX_NAME_LENGTH - suffix.length) + suffix;
  return { client, address: { ...address, name }, retry };
}

/** One step of the rehearsal. Returns nothing while there is more to wait for. */
export async function rehearse(job: Context, definition: Definition): Promise<Rehearsal | undefined> {
  const handle = trialTable(job);
  const of = resourcesToTry(definition);
  const trial: Definition = {
    shape: {
      KeySchema: [{ AttributeName: 'pk', KeyType: 'HASH' }],
      AttributeDefinitions: [{ AttributeName: 'pk', AttributeType: 'S' }],
      BillingMode: 'PAY_PER_REQUEST',
      SSESpecification: definition.shape.SSESpecification,
      // Rights can depend on tags.
      Tags: definition.shape.Tags,
    },
    settings: { kinesis: definition.settings.kinesis },
  };
  try {
    const found = await findTable(handle);
    if (!found) {
      // This drops nothing. It fails if the job would not be allowed to remove the trial table.
      await dropTable(handle);
      // An account with no room for one more table answers as if it were throttling.
      await createTable({ ...handle, retry: briefly(handle.retry) }, trial);
    }
    if (!found || !isReady(found)) return undefined;
    // Left by an earlier try, since which the table's key has been changed.
    if (kmsKeyOf(shapeOf(found)) !== kmsKeyOf(trial.shape)) {
      await dropTable(handle);
      return undefined;
    }
    const progress = await applySettings(handle, trial);
    if (progress.pending) return undefined;
    if (progress.failed.length === 0) return { of };
    return {
      of,
      obstacle: `AWS failed to turn on ${describeFailures(progress)}. See that the stream exists, and allow kinesis:DescribeStream, ListStreams and PutRecords.`,
    };
  } catch (error) {
    const said = messageOf(error);
    const isKeyOrStream = hasCode(error, 'KeyInaccessible') || /\bkinesis:[A-Z]/.test(said);
    const isDenied = isNamed((error as Error).cause, 'AccessDeniedException');
    // A key's policy may allow the real table's name alone, which "force" vouches for.
    if (isKeyOrStream && !(isDenied && job.request.force)) {
      const advice = isDenied
        ? ' If that is allowed for the real table alone, start a new job with "force".'
        : '';
      return { of, obstacle: said + advice };
    }
    if (!isDenied && !hasCode(error, 'AccessDenied', 'CannotRecreate', 'NoProgress')) throw error;
    job.warn(`It is not proved that a new table can use ${of}, as no trial was possible. ${said}`);
    return { of };
  }
}

/** One step towards removing the trial table. Returns true once it is gone, or must be left. */
export async function removeTrialTable(job: Context): Promise<boolean> {
  const handle = trialTable(job);
  let found;
  try {
    found = await findTable(handle);
    if (!found) return true;
    if (found.TableStatus !== 'DELETING') await dropTable(handle);
    return false;
  } catch (error) {
    if (!hasCode(error, 'AccessDenied')) throw error;
    if (found) job.warn(`The empty table "${handle.address.name}" is left over: delete it. ${error.message}`);
    return true;
  }
}

export function refusalAfter(job: Context, obstacle: string): JobError {
  return new JobError(
    'CannotRecreate',
    `Table "${job.plan.table.name}" was not dropped, since a trial shows that it could not come back whole. ${obstacle} A resume tries again.`,
  );
}
