/** The first step of a job, before `work` and `finish`: it turns a request into a job that is ready to run. */
import { createHash } from 'node:crypto';
import { resolve } from 'node:path';
import { briefly } from '../aws/retry/retry';
import { refuseTwoRegions } from '../checks/addresses';
import { checkRestorable } from '../checks/restorable';
import { estimateSize } from '../dynamodb/calls/estimate-size';
import { isNamedPipe } from '../files/storage/pipes';
import { absolute } from '../files/storage/storage';
import type { Context } from '../flow/context';
import { WRITE_UNIT_BYTES } from '../items/item';
import { JobError } from '../job/errors';
import { type JobRecord, type Plan, RECORD_VERSION, type Run, emptyTally } from '../job/record';
import type { AnyRequest, JobRequest } from '../job/request';
import { suggestion } from '../job/suggest';
import { operationOf } from '../operations';
import { scanOptions } from '../read/options';
import { isQuery } from '../read/read-plan';
import { loadJob } from '../store/job-store';
import { modulesDigest } from '../transform/module-changes';
import { contextOf, unbudgeted, withWarnings } from './context';
import { describeTables } from './describe-tables';
import { impactWarnings } from './impact';
import { chooseLayout } from './layout';
import type { Runtime } from './runtime';
import { checkUnfinishedTables } from './unfinished-tables';

export function fingerprintOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 32);
}

export function newJob(id: string, request: JobRequest, startedBy: string, run: Run): JobRecord {
  return {
    version: RECORD_VERSION,
    revision: 1,
    id,
    status: 'running',
    request,
    fingerprint: fingerprintOf(request),
    createdAt: new Date(run.startedAt).toISOString(),
    startedBy,
    run,
    attempt: 1,
    before: { milliseconds: 0, costUsd: 0 },
    passNumber: 0,
    carried: emptyTally(),
    warnings: [],
  };
}

/** Refuses all that can be refused, and changes nothing. */
export async function plan(runtime: Runtime, draft: JobRecord): Promise<JobRecord & { plan: Plan }> {
  const given = withAbsolutePaths(draft.request);
  const operation = operationOf(given);
  const inherited = await operation.inherit?.(given, (id) => loadJob(runtime.store, id));
  const request = (inherited ?? given) as JobRequest;
  refuseTwoRegions(request);
  const modules = findModules(runtime, request);
  const tables = await describeTables(runtime, request);
  const size = { items: 0, bytesPerItem: WRITE_UNIT_BYTES, exact: false };
  const planned: Plan = {
    ...tables,
    size,
    layout: chooseLayout(request, { ...tables, size }, runtime.host),
    modules,
    pipes: await pipesOf(runtime, request),
    state: undefined,
  };

  // The context holds `planned` itself, so each check sees what has been filled in before it.
  const carried = emptyTally();
  const warnings = new Set<string>();
  const job = { ...draft, request, plan: planned, carried };
  const context = contextOf(runtime, job, unbudgeted(briefly(runtime.retry), carried, warnings));
  if (operation.scans(request) && !isQuery(scanOptions(context))) {
    planned.size = await estimateSize(context.channel('table', 'read'), planned.table);
    planned.layout = chooseLayout(request, planned, runtime.host);
  }
  await checkUnfinishedTables(context);
  await operation.checkOtherJobs?.(context);
  await runtime.host.pipes?.input?.spool();
  planned.state = await operation.check(context as Context<AnyRequest, undefined>);
  const risk = operation.risk?.(request);
  if (risk) await checkRestorable(context, risk);
  planned.modulesDigest = await modulesDigest(planned);
  // These come first, since a job keeps only so many.
  const impact = impactWarnings(request, planned, operation.inputBytes?.(planned.state));
  return {
    ...withWarnings(job, new Set([...impact, ...warnings])),
    plan: planned,
    before: { milliseconds: 0, costUsd: carried.costUsd },
  };
}

export function withAbsolutePaths(request: JobRequest): JobRequest {
  const { file, keys, report }: AnyRequest = request;
  return {
    ...request,
    ...(file && { file: absolute(file) }),
    ...(keys && { keys: absolute(keys) }),
    ...(report && { report: absolute(report) }),
  };
}

async function pipesOf({ host }: Runtime, { operation, file, keys }: AnyRequest): Promise<Plan['pipes']> {
  if (host.pipes) return { input: host.pipes.input?.location, output: Boolean(host.pipes.output) };
  const input = operation === 'import' ? file : keys;
  if (input && (await isNamedPipe(input)))
    throw new JobError('InvalidRequest', `${input} is a pipe, which only the CLI reads. Name a file.`);
  return undefined;
}

/** A module is one that was registered by name. In process it may also be a path. */
function findModules({ transforms, host }: Runtime, { transform = [] }: AnyRequest): Record<string, string> {
  const fileOf = (name: string): string => {
    if (Object.hasOwn(transforms, name)) return resolve(transforms[name]!);
    if (host.inProcess && /[./\\]/.test(name)) return resolve(name);
    throw new JobError(
      'InvalidRequest',
      `There is no transform module "${name}".${suggestion(name, Object.keys(transforms)) || ' Register it under "transforms".'}`,
    );
  };
  return Object.fromEntries(
    transform.flatMap((step) => ('module' in step ? [[step.module, fileOf(step.module)]] : [])),
  );
}
