import { estimateSize } from '../dynamodb/calls/estimate-size';
import { briefContext } from '../engine/context';
import { newJob, plan } from '../engine/plan';
import type { Runtime } from '../engine/runtime';
import type { Preview } from '../job/job';
import type { TableRole } from '../job/record';
import type { AnyRequest, JobRequest } from '../job/request';
import { type SizeEstimate, exists } from '../job/table';
import { operationOf } from '../operations';
import { laterJobs } from '../operations/undo/later-jobs';
import { scanOptions } from '../read/options';
import { isQuery } from '../read/read-plan';

const EMPTY = { items: 0, bytesPerItem: 0, exact: true };

/** Plans without starting, to show what is at stake. */
export async function preview(runtime: Runtime, request: JobRequest): Promise<Preview> {
  const id = runtime.host.pipes?.jobId ?? 'preview';
  const job = await plan(runtime, newJob(id, request, '', runtime.runner.newRun(id)));
  const context = briefContext(runtime, job);
  const risk = context.request.dryRun ? undefined : operationOf(request).risk?.(request);
  const { index, sample }: AnyRequest = request;
  const fullScan = operationOf(request).scans(request) && !index && !sample && !isQuery(scanOptions(context));
  const sizeOf = async (role: TableRole): Promise<SizeEstimate> => {
    const { size, layout } = job.plan;
    if (role === 'table' && (layout.expectedItems !== undefined || size.counted)) return size;
    const table = job.plan[role]!;
    return exists(table) ? estimateSize(context.channel(role, 'read'), table) : EMPTY;
  };
  const describe = async (role: TableRole, needs: string[]): Promise<Preview['tables'][0]> => {
    const { name, place, replicas } = job.plan[role]!;
    const size = await sizeOf(role);
    const count = itemCount(size, role === 'table' ? job.plan.matching?.sampled : undefined);
    const { items } = count;
    const atRisk = needs.includes('write') && (risk === 'changes' || (risk === 'overwrites' && items > 0));
    const regions = needs.includes('write') ? replicas?.map(({ region }) => region) : undefined;
    return {
      name,
      ...place!,
      ...(regions && { replicas: regions }),
      atRisk,
      ...count,
      bytes: items * size.bytesPerItem,
      ...(role === 'table' && fullScan && { fullScan }),
    };
  };
  const needs = Object.entries(operationOf(request).needs(request));
  const later = request.operation === 'undo' && !request.dryRun ? await laterJobs(context) : [];
  return {
    tables: await Promise.all(needs.map(([role, needed]) => describe(role as TableRole, needed))),
    matching: job.plan.matching,
    ...(later.length > 0 && { laterJobs: later.map(({ record }) => record.id) }),
    warnings: job.warnings.length > 0 ? job.warnings : undefined,
  };
}

/** A table has at least the items that a sample has read of it. */
function itemCount(
  { items, exact, counted }: SizeEstimate,
  sampled = 0,
): Pick<Preview['tables'][0], 'items' | 'exact' | 'atLeast'> {
  if (sampled > items) return { items: sampled, atLeast: true };
  if (exact || counted === 'all') return { items, exact: true };
  return counted === 'first' ? { items, atLeast: true } : { items };
}
