import { z } from 'zod';

export const MAX_SEGMENTS = 4096;
export const MAX_CONCURRENCY = 1000;

const TABLE_NAME = /^[\w.-]{3,255}$/;
export const TABLE_ARN = /^arn:(aws[a-z-]*):dynamodb:([a-z0-9-]+):(\d{12}):table\/([\w.-]{3,255})$/;
export const JOB_ID = /^[a-z0-9-]{1,40}$/;
export const FORMATS = ['dynamodb-json', 'json', 'csv', 'tsv'] as const;
export const ATTRIBUTE_TYPES = ['S', 'N', 'B', 'BOOL', 'NULL', 'SS', 'NS', 'BS', 'L', 'M'] as const;
export const COLUMN_TYPES = [...ATTRIBUTE_TYPES, 'JSON'] as const;

const text = z.string().regex(/\S/, 'must not be empty');
const attributeName = z.string().min(1);
const typedValue = z.record(z.string(), z.unknown());
const flag = (description: string): z.ZodOptional<z.ZodBoolean> =>
  z.boolean().optional().describe(description);

const tableName = z
  .string()
  .regex(
    new RegExp(`${TABLE_NAME.source}|${TABLE_ARN.source}`),
    'must be a table ARN, or a name of 3 to 255 letters, digits, "_", "-" and "."',
  );

const tableAddress = z.strictObject({
  name: tableName,
  region: z
    .string()
    .regex(/^[a-z0-9-]{1,40}$/, 'must be a region, such as eu-west-1')
    .optional(),
  roleArn: z
    .string()
    .regex(/^arn:aws[a-z-]*:iam::\d{12}:role\/[\w+=,.@/-]+$/, 'must be the ARN of an IAM role')
    .optional(),
  profile: text.optional(),
  endpoint: z.url({ protocol: /^https?$/, error: 'must be an http or https URL' }).optional(),
});

const table = z.union(
  [tableName, tableAddress],
  'must be a table name, an ARN or { "name", "region", "roleArn" }',
);

const expression = z.union(
  [
    text,
    z.strictObject({
      expression: text,
      names: z.record(z.string(), attributeName).optional(),
      values: z.record(z.string(), typedValue).optional(),
    }),
  ],
  'must be an expression, or { "expression", "names", "values" }',
);

const transformStep = z.union(
  [
    z.strictObject({ rename: z.record(attributeName, attributeName) }),
    z.strictObject({ remove: z.array(attributeName).min(1) }),
    z.strictObject({ set: z.record(attributeName, z.union([z.string(), typedValue])) }),
    z.strictObject({ update: expression }),
    z.strictObject({ module: text }),
  ],
  'must be exactly one of { "rename" }, { "remove" }, { "set" }, { "update" } and { "module" }; a value to set is a template string or a typed value',
);

const fields = {
  where: expression.optional().describe('only the items that match this condition'),
  keys: text.optional().describe('only the items whose keys this file lists'),
  index: text.optional().describe('find the items through this index'),
  transform: z.array(transformStep).min(1).optional().describe('steps that change each item, in order'),
  ifExists: z
    .enum(['overwrite', 'skip', 'merge'])
    .optional()
    .describe('what to do with an item that is already there (default: overwrite)'),
  format: z.enum(FORMATS).optional().describe('the format of the file'),
  undoable: flag('keep a journal of the changes, for undo'),
  maxRejected: z
    .int()
    .min(0)
    .optional()
    .describe('how many bad items or rows to set aside before failing (default: 0)'),
  dryRun: flag('write nothing; report what would change, and its cost'),
  sample: z
    .number()
    .positive()
    .max(1)
    .optional()
    .describe('read only this share of the partition keys; a dry run or a count estimates the whole'),
  maxReadUnits: z.number().positive().optional().describe('read units a second, for the whole job'),
  maxWriteUnits: z.number().positive().optional().describe('write units a second, for the whole job'),
  maxCostUsd: z.number().positive().optional().describe('stop near this many dollars of DynamoDB cost'),
  segments: z.int().min(1).max(MAX_SEGMENTS).optional().describe('how many parts to split the work into'),
  concurrency: z.int().min(1).max(MAX_CONCURRENCY).optional().describe('how many segments run at once'),
  consistentRead: flag('read with strong consistency (default: true, false on a global index)'),
};

const { where, keys, index, transform, ifExists, format, undoable, dryRun, sample, segments } = fields;
const { maxReadUnits, maxWriteUnits, maxCostUsd, concurrency, consistentRead, maxRejected } = fields;
const columns = z.array(attributeName).min(1).optional();
const reading = { maxReadUnits, maxCostUsd, segments, concurrency, consistentRead };
const rewriting = { undoable, maxRejected, dryRun, sample, maxWriteUnits, ...reading };
const loading = { maxRejected, dryRun, maxWriteUnits, maxCostUsd, concurrency };

/** How to read a file: that of an import, or a key list. */
const inputFields = {
  format,
  columns: columns.describe('the column names of a CSV file that has no header, or the wrong one'),
  firstRow: z
    .enum(['header', 'data'])
    .optional()
    .describe('what the first row is, where the columns are given (default: detected)'),
  types: z
    .record(attributeName, z.enum(COLUMN_TYPES))
    .optional()
    .describe(
      'the types of columns that are not strings: N, B, BOOL, NULL, SS, NS, BS, L, M, or JSON for a cell of any JSON',
    ),
  encoding: text.optional().describe('the text encoding, such as windows-1250 (default: detected)'),
  delimiter: z.string().length(1).optional().describe('the CSV delimiter (default: detected)'),
  decimal: z
    .enum(['.', ','])
    .optional()
    .describe('the decimal mark in CSV number columns (default: detected)'),
};
const { format: keysFormat, columns: keysColumns, ...otherInputFields } = inputFields;

function ofKeyList<Fields extends Record<string, z.ZodType>>(given: Fields): Fields {
  return Object.fromEntries(
    Object.entries(given).map(([name, field]) => [
      name,
      field.describe(`of the key list: ${field.description}`),
    ]),
  ) as Fields;
}

/** An export has a `format` and `columns` of its own, for the file that it writes. */
export const keyListFields = {
  delete: ofKeyList(inputFields),
  export: ofKeyList({ keysFormat, keysColumns, ...otherInputFields }),
};

/** The one definition of a request. Its types, the OpenAPI document and the CLI's flags come from it. */
export const requestSchemas = {
  clear: z
    .strictObject({
      operation: z.literal('clear'),
      table,
      method: z
        .enum(['scan', 'recreate'])
        .optional()
        .describe('delete item by item (default), or drop the table and create it again'),
      verify: flag('sweep again until a pass finds nothing'),
      force: flag('go on despite deletion protection (scan), or a stream or CloudFormation (recreate)'),
      ...rewriting,
    })
    .describe('Remove every item from a table'),
  copy: z
    .strictObject({
      operation: z.literal('copy'),
      table,
      target: table,
      where,
      index,
      transform,
      createTarget: flag('create a missing target like the source'),
      ifExists,
      verify: flag('fail unless the target then holds every expected item'),
      follow: flag("then keep the target up to date from the source's stream, until a cut-over"),
      enableStream: flag('with follow: turn a stream on if the source has none, and off after the cut-over'),
      ...rewriting,
    })
    .describe('Copy or migrate items into another table'),
  delete: z
    .strictObject({
      operation: z.literal('delete'),
      table,
      where,
      index,
      keys,
      ...keyListFields.delete,
      recheck: flag('check the condition again as each item is deleted (default: true)'),
      ...rewriting,
    })
    .describe('Remove some items from a table'),
  update: z
    .strictObject({
      operation: z.literal('update'),
      table,
      update: expression.optional().describe('the update expression'),
      transform: transform.describe('steps that change each item, in place of an expression'),
      where,
      index,
      marker: attributeName
        .optional()
        .describe('an attribute to stamp with the job id, so that the update lands exactly once'),
      ...rewriting,
    })
    .describe('Change items in place'),
  move: z
    .strictObject({
      operation: z.literal('move'),
      table,
      transform: transform.unwrap().describe('steps that give each item its new key, in order'),
      where,
      index,
      marker: attributeName
        .optional()
        .describe('an attribute to stamp with the job id, so that no item moves twice'),
      ...rewriting,
    })
    .describe('Give items new keys within their table'),
  count: z
    .strictObject({
      operation: z.literal('count'),
      table,
      where,
      index: text.optional().describe('count in this index'),
      sample,
      ...reading,
    })
    .describe('Count items exactly, and report sizes and skew'),
  diff: z
    .strictObject({
      operation: z.literal('diff'),
      table,
      target: table,
      where,
      transform,
      report: text.optional().describe('a new file for every difference, with both values'),
      ...reading,
    })
    .describe('Compare two tables'),
  export: z
    .strictObject({
      operation: z.literal('export'),
      table,
      file: text,
      where,
      index,
      keys,
      ...keyListFields.export,
      format,
      columns: columns.describe('the CSV columns to write, in order'),
      overwrite: flag('replace an existing file or export'),
      dryRun,
      sample,
      ...reading,
    })
    .describe('Write items to a file or a folder of parts'),
  import: z
    .strictObject({
      operation: z.literal('import'),
      table,
      file: text,
      ...inputFields,
      transform,
      ifExists,
      undoable,
      segments,
      ...loading,
    })
    .describe('Load items from a file or a folder'),
  undo: z
    .strictObject({
      operation: z.literal('undo'),
      job: z.string().regex(JOB_ID, 'must be a job id'),
      ...loading,
    })
    .describe('Take back what an undoable job did'),
};

/** What a resume may change. */
export const limitsSchema = z.strictObject({ maxReadUnits, maxWriteUnits, maxCostUsd, maxRejected });

export const cutoverSchema = z.strictObject({
  quick: flag('rely on the comparison that was made while following, and only drain the stream'),
  maxRepairs: z
    .int()
    .min(0)
    .optional()
    .describe('how many items of the target it may put right; by default only a few'),
});

export type OperationName = keyof typeof requestSchemas;
export type RequestOf<Name extends OperationName> = z.infer<(typeof requestSchemas)[Name]>;
export type JobRequest = RequestOf<OperationName>;
export type Limits = z.infer<typeof limitsSchema>;
export type CutoverOptions = z.infer<typeof cutoverSchema>;
export type TableRef = z.infer<typeof table>;
export type TableAddress = z.infer<typeof tableAddress>;
export type ExpressionInput = z.infer<typeof expression>;
export type TransformStep = z.infer<typeof transformStep>;
export type Format = (typeof FORMATS)[number];
export type ColumnType = (typeof COLUMN_TYPES)[number];

type AllOf<Union> = (Union extends unknown ? (all: Union) => void : never) extends (all: infer All) => void
  ? All
  : never;
type FieldsOf<Request> = Request extends unknown ? Partial<Omit<Request, 'operation'>> : never;

/** A request seen by code that serves several operations: any field may be there. */
export type AnyRequest = { operation: OperationName } & AllOf<FieldsOf<JobRequest>>;

export function addressOf(ref: TableRef): TableAddress {
  return typeof ref === 'string' ? { name: ref } : ref;
}
