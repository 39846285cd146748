import type { Context } from '../flow/context';
import type { ColumnType } from '../job/request';
import type { FileOptions } from './file';

/** How to read the file or the key list that a request names. */
export function fileOptions({ request, plan }: Pick<Context, 'request' | 'plan'>): FileOptions {
  const { table } = plan;
  const { encoding, delimiter, decimal, firstRow, concurrency, types = {} } = request;
  const indexKeys = table.indexes.flatMap(({ keys }) => keys);
  const keyTypes = [...table.keys, ...indexKeys].map(({ name, type }) => [name, type] as const);
  const transformed = request.transform !== undefined;
  // On an export, "format" and "columns" describe the file to write.
  const optionNames =
    request.operation === 'export'
      ? ({ format: 'keysFormat', columns: 'keysColumns' } as const)
      : ({ format: 'format', columns: 'columns' } as const);
  return {
    format: request[optionNames.format],
    columns: request[optionNames.columns],
    encoding,
    delimiter,
    decimal,
    firstRow,
    concurrency,
    optionNames,
    isKeyList: request.keys !== undefined,
    tableName: table.name,
    keyNames: table.keys.map(({ name }) => name),
    indexKeyNames: indexKeys.map(({ name }) => name),
    transformed,
    types: new Map<string, ColumnType>([...keyTypes, ...Object.entries(types)]),
    // A transform may be written for the column's text.
    ttlAttribute: transformed ? undefined : plan.ttlAttribute,
    declared: Object.keys(types),
  };
}
