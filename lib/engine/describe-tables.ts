/** Finds a request's tables, checks them against the allow-list, and describes them for the plan. */
import { briefly } from '../aws/retry/retry';
import { scalingService, withScaling } from '../dynamodb/tables/auto-scaling';
import { type TableHandle, describeTable, isEmulated, shortName } from '../dynamodb/tables/describe-table';
import { accountIn, findAccount, findEndpoint } from '../dynamodb/tables/find-place';
import { JobError, hasCode } from '../job/errors';
import type { Connection, Plan, TableRole } from '../job/record';
import { type AnyRequest, type TableAddress, addressOf } from '../job/request';
import { type TableInfo, standIn } from '../job/table';
import { operationOf } from '../operations';
import { loadJob } from '../store/job-store';
import type { Guard, Runtime } from './runtime';
import { reconcile } from './stop';
import { withJobThatDroppedTable } from './unfinished-tables';

export async function describeTables(
  runtime: Runtime,
  request: AnyRequest,
): Promise<Pick<Plan, 'connection' | TableRole>> {
  const { clients, guard, store } = runtime;
  const located = await operationOf(request).locate?.(request, async (id) =>
    reconcile(runtime, await loadJob(store, id)),
  );
  const connection = { ...located?.connection, ...clients.connection };
  const addresses = {
    table: located?.address ?? addressOf(request.table!),
    target: request.target ? addressOf(request.target) : undefined,
  };
  // The allow-list comes first, so that an answer never tells whether a table outside it exists.
  if (guard) refuseUnlisted(guard, request, addresses);

  const table = await describe(runtime, addresses.table, connection).catch(async (error: unknown) => {
    const explained = await withJobThatDroppedTable(store, request, error);
    throw request.table ? blaming('table', explained) : explained;
  });
  const address = addresses.target;
  if (!address) return { connection, table, target: undefined };
  const target = await describe(runtime, address, connection).catch((error: unknown) => {
    if (!request.createTarget || !hasCode(error, 'TableNotFound')) throw blaming('target', error);
    return describeFutureTarget(runtime, address, connection, table);
  });
  return { connection, table, target };
}

/** A table that is missing is the fault of the field that names it. */
function blaming(field: TableRole, error: unknown): unknown {
  if (!hasCode(error, 'TableNotFound')) return error;
  return new JobError(error.code, error.message, { cause: error.cause, field });
}

function refuseUnlisted(
  guard: Guard,
  request: AnyRequest,
  addresses: Partial<Record<TableRole, TableAddress>>,
): void {
  for (const [role, needs] of Object.entries(operationOf(request).needs(request))) {
    for (const need of needs) guard.table(addresses[role as TableRole]!, need);
  }
  for (const location of [request.file, request.keys, request.report]) if (location) guard.file(location);
}

function handleOf({ clients, retry }: Runtime, address: TableAddress, connection: Connection): TableHandle {
  return { client: clients.for(address, connection), address, retry: briefly(retry), unproven: true };
}

async function describe(runtime: Runtime, address: TableAddress, connection: Connection): Promise<TableInfo> {
  const handle = handleOf(runtime, address, connection);
  const table = await describeTable(handle, runtime.host.inProcess);
  const place = { ...(await findEndpoint(handle)), account: accountIn(table.arn) };
  if (runtime.freeEmulators && isEmulated(table)) {
    const indexes = table.indexes.map((index) => ({ ...index, capacity: {} }));
    return { ...table, place, capacity: {}, indexes };
  }
  const service = scalingService(runtime.clients, table, connection);
  return withScaling({ ...table, place }, service, handle.retry);
}

/** A target that the job has yet to create is taken to be like its source. */
async function describeFutureTarget(
  runtime: Runtime,
  address: TableAddress,
  connection: Connection,
  source: TableInfo,
): Promise<TableInfo> {
  const handle = handleOf(runtime, address, connection);
  const place = await findEndpoint(handle);
  const sharesClient = handle.client === runtime.clients.for(source.address, connection);
  const sharesAccount = sharesClient && !accountIn(address.name) && !accountIn(source.address.name);
  const account = sharesAccount
    ? source.place!.account
    : await findAccount(runtime.clients, handle, connection, place);
  return standIn(source, address, shortName(address.name), { ...place, account });
}
