/** The source's stream: whether it will do, and turning one on and off. */
import {
  type StreamSpecification,
  type TableDescription,
  UpdateTableCommand,
} from '@aws-sdk/client-dynamodb';
import { isNamed } from '../../../aws/retry/faults';
import { readPage } from '../../../dynamodb/calls/scan';
import { ownerStack } from '../../../dynamodb/definition/read';
import { callTable, describeTable, findTable } from '../../../dynamodb/tables/describe-table';
import type { Context } from '../../../flow/context';
import type { Next } from '../../../flow/pass';
import { JobError, messageOf, retryableError } from '../../../job/errors';
import type { TableRole } from '../../../job/record';
import type { SizeEstimate } from '../../../job/table';
import { planRead } from '../../../read/read-plan';
import { keySteps } from '../../../transform/step-attributes';
import { refuseTakenTarget } from './ownership';
import { refuseManyShards } from './reader';
import { firstHeads } from './shards';
import { type Live, type LiveJob, remember, streamOf } from './state';

const hasStream = (table: TableDescription): boolean => Boolean(table.StreamSpecification?.StreamEnabled);
const viewOf = (table: TableDescription): string => table.StreamSpecification?.StreamViewType ?? '';

async function describeSource(job: Context): Promise<TableDescription> {
  const table = await findTable(job.handle('table'));
  if (table) return table;
  // This throws the usual error for a missing table, unless the table has appeared meanwhile.
  await describeTable(job.handle('table'));
  return describeSource(job);
}

/** Why the stream must hold old images, if it must. */
function needForOldImages({ request, plan }: Context, targetWasEmpty: boolean): string | undefined {
  if (!keySteps(request.transform ?? [], plan.table, plan.target!))
    return "the target's keys may depend on more than the source's keys";
  return request.where && !targetWasEmpty
    ? 'the copy has a filter, and the target has items of its own'
    : undefined;
}

function refuseView(job: Context, table: TableDescription, need?: string): void {
  if (!need || viewOf(table).includes('OLD')) return;
  throw new JobError(
    'NoStream',
    `The stream of table "${job.plan.table.name}" has the view type ${viewOf(table)}, but this copy needs old images, since ${need}. Set StreamViewType to NEW_AND_OLD_IMAGES. That replaces the stream, so its readers must then be moved to the new one.`,
  );
}

export async function checkStream(job: Context, targetSize?: SizeEstimate): Promise<Live> {
  const { name, replicas } = job.plan.table;
  const targetWasEmpty = Boolean(targetSize?.exact && targetSize.items === 0);
  const table = await describeSource(job);
  const need = needForOldImages(job, targetWasEmpty);
  if (hasStream(table)) {
    refuseView(job, table, need);
    const { shards } = await streamOf(job, table.LatestStreamArn!).list();
    refuseManyShards(name, firstHeads(shards, 0));
  } else if (!job.request.enableStream) {
    throw new JobError(
      'NoStream',
      `Table "${name}" has no stream to follow. Give it one with the view type NEW_AND_OLD_IMAGES, or set "enableStream" to have one turned on until the cut-over.`,
    );
  } else {
    const stack = await ownerStack(job.handle('table'), table.TableArn);
    if (stack)
      job.warn(
        `The CloudFormation stack "${stack}" owns table "${name}". While this job's stream is on, a deployment that declares a stream will fail, and another might turn it off.`,
      );
    job.warn(
      `The stream that this job turns on for table "${name}" stays on if the job is cancelled or fails.`,
    );
  }
  if (!targetWasEmpty)
    job.warn(
      `Table "${job.plan.target!.name}" ${targetSize ? 'is not empty' : 'may not be scanned'}, so the cut-over will not look for items that only it has. An item of it is deleted when the source's item of that key is.`,
    );
  if (replicas)
    job.warn(
      `Table "${name}" has replicas. Before the cut-over, stop the writers in every region, and let replication finish.`,
    );
  return {
    ownsStream: !hasStream(table),
    hasOldImages: need !== undefined,
    targetWasEmpty,
  };
}

/** The job's first step. It is stored by now, so a job that started at the same moment is seen, or sees it. */
export async function claimTarget(job: LiveJob): Promise<Next> {
  await refuseTakenTarget(job);
  return { ...remember(job, { claimed: true }), wait: 'save' };
}

export async function hasItems(job: Context, role: TableRole): Promise<boolean> {
  const { input } = planRead({ table: job.plan[role]! }, []);
  const { Items = [] } = await readPage(job.channel(role, 'read'), { ...input, Limit: 1 }, 1);
  return Items.length > 0;
}

/** The last look before the first write. A job may be resumed long after it found its target empty. */
export async function refuseFilledTarget(job: LiveJob): Promise<void> {
  if (!job.state.live.targetWasEmpty || !(await hasItems(job, 'target'))) return;
  const target = job.plan.target!;
  throw new JobError(
    'TargetTaken',
    `Table "${target.name}" had no items when this job was planned, but something else has written to it since. This job has written nothing. Start a new job with an empty target.`,
  );
}

function setStream(job: Context, StreamSpecification: StreamSpecification): Promise<unknown> {
  const handle = job.handle('table');
  const command = new UpdateTableCommand({ TableName: handle.address.name, StreamSpecification });
  return callTable(handle, (options) => handle.client.send(command, options));
}

/** One step towards a stream that records every write from now on. */
export async function pinStream(job: LiveJob): Promise<Next> {
  const { ownsStream, hasOldImages, targetWasEmpty } = job.state.live;
  const StreamViewType = hasOldImages ? 'OLD_IMAGE' : 'KEYS_ONLY';
  const table = await describeSource(job);
  if (!hasStream(table)) {
    if (!ownsStream)
      throw retryableError(
        'NoStream',
        `The stream of table "${job.plan.table.name}" has been turned off. Turn it on`,
      );
    await setStream(job, { StreamEnabled: true, StreamViewType }).catch(async (error: unknown) => {
      // The table is busy, or an earlier try did it though its reply was lost.
      if (isNamed(error, 'ResourceInUseException') || hasStream(await describeSource(job))) return;
      if (error instanceof JobError) throw error;
      throw new JobError(
        'NoStream',
        `Table "${job.plan.table.name}" could not be given a stream: ${messageOf(error)}`,
      );
    });
    return { wait: 'table' };
  }
  refuseView(job, table, needForOldImages(job, targetWasEmpty));
  const streamArn = table.LatestStreamArn;
  if (!streamArn || (await streamOf(job, streamArn).list()).status !== 'ENABLED') return { wait: 'table' };
  const view = viewOf(table);
  // A stream of another view type was turned on by someone else, since the job was planned.
  const isOwn = ownsStream && view === StreamViewType;
  return {
    ...remember(job, { streamArn, ownsStream: isOwn, hasOldImages: view.includes('OLD') }),
    wait: 'save',
  };
}

/** Turns off the stream that this job turned on. The migration stands even if that fails. */
export async function releaseStream(job: LiveJob): Promise<void> {
  const { ownsStream, streamArn } = job.state.live;
  const isStillOn = async (): Promise<boolean> => {
    const table = await describeSource(job);
    return hasStream(table) && table.LatestStreamArn === streamArn;
  };
  try {
    if (ownsStream && (await isStillOn())) await setStream(job, { StreamEnabled: false });
  } catch (error) {
    if (await isStillOn().catch(() => true))
      job.warn(
        `The stream of table "${job.plan.table.name}" is still on: ${messageOf(error)} Turn it off yourself.`,
      );
  }
}
