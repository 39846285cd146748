import { ListTablesCommand } from '@aws-sdk/client-dynamodb';
import { retrying } from '../aws/retry/retry';
import { findTable, tableInfo } from '../dynamodb/tables/describe-table';
import { notDynamoDb, refuseForeignReply } from '../dynamodb/tables/foreign-reply';
import type { Runtime } from '../engine/runtime';
import type { Need } from '../flow/context';
import { hasCode } from '../job/errors';
import type { TableList, TableSummary, TablesQuery } from '../job/look';
import { matches } from './allow-list';
import { READING_MS } from './in-time';

const MAX_TABLES = 100;
const DESCRIBED_AT_ONCE = 10;

/** A page of the tables that jobs may read, by name. */
export async function listTables(runtime: Runtime, { match, next = '' }: TablesQuery): Promise<TableList> {
  const { clock } = runtime.retry;
  const entries = runtime.guard?.entries ?? ['*'];
  const isArn = (name: string): boolean => name.startsWith('arn:');
  const patterns = entries.filter((entry) => entry.includes('*'));
  const known = [
    ...entries.filter((entry) => !patterns.includes(entry)),
    ...(patterns.length > 0 ? await allNames(runtime) : []),
  ];
  const names = [...new Set(known)]
    .filter((name) => name > next && allows(runtime, name, 'read'))
    .filter((name) => match === undefined || (!isArn(name) && matches([match], name)))
    .sort();
  const unlisted = match || next ? [] : patterns.filter(isArn);
  const warnings = unlisted.map(
    (pattern) => `Tables that match ${pattern} in another account or region are not listed.`,
  );

  const tables: TableSummary[] = [];
  const until = clock.now() + READING_MS;
  let done = 0;
  do {
    const some = names.slice(done, done + DESCRIBED_AT_ONCE).map((name) =>
      summaryOf(runtime, name).catch((error: unknown) => {
        if (!hasCode(error, 'AccessDenied', 'KeyInaccessible')) throw error;
        warnings.push(`Table "${name}" is left out, since access to it was denied.`);
      }),
    );
    done += DESCRIBED_AT_ONCE;
    for (const table of await Promise.all(some)) if (table) tables.push(table);
  } while (done < Math.min(names.length, MAX_TABLES) && clock.now() < until);
  return {
    tables,
    next: done < names.length ? names[done - 1] : undefined,
    warnings: warnings.length > 0 ? warnings : undefined,
  };
}

async function allNames({ clients, retry }: Runtime): Promise<string[]> {
  const client = clients.for({ name: '' });
  const subject = 'the tables';
  const names: string[] = [];
  let ExclusiveStartTableName: string | undefined;
  do {
    const page = await retrying(
      (options) =>
        client
          .send(new ListTablesCommand({ ExclusiveStartTableName }), options)
          .catch((error: unknown) => refuseForeignReply(error, subject)),
      { client, subject },
      retry,
    );
    if (!page.TableNames) throw notDynamoDb(subject, 'it did not answer as DynamoDB does');
    names.push(...page.TableNames);
    ExclusiveStartTableName = page.LastEvaluatedTableName;
  } while (ExclusiveStartTableName);
  return names;
}

async function summaryOf(runtime: Runtime, name: string): Promise<TableSummary | undefined> {
  const address = { name };
  const found = await findTable({ client: runtime.clients.for(address), address, retry: runtime.retry });
  if (!found || found.TableStatus === 'DELETING') return undefined;
  const { keys, indexes, itemCount, sizeBytes } = tableInfo(found, address);
  return {
    name,
    keys,
    indexes: indexes.map(({ name, keys }) => ({ name, keys })),
    items: itemCount,
    bytes: sizeBytes,
    ...(!allows(runtime, name, 'write') && { readOnly: true }),
  };
}

function allows({ guard }: Runtime, name: string, need: Need): boolean {
  try {
    guard?.table({ name }, need);
    return true;
  } catch (error) {
    if (hasCode(error, 'NotAllowed')) return false;
    throw error;
  }
}
