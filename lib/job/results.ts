/** What a job's `result` holds. Passes add to it as they end, so any field may be absent. */
import type { CreateTableInput } from '@aws-sdk/client-dynamodb';
import type { Cutover } from './cutover';
import type { ErrorCode } from './errors';
import type { Format, OperationName } from './request';

/** An item or a key in typed JSON, where binary values are in base64. */
export type TypedJson = Record<string, unknown>;

/**
 * What a dry run would do to an item of the table that it writes: with no `before` it is created, and with no
 * `after` deleted. An empty `after` is an item that a transform drops. One that is too long is a shortened string.
 */
export interface ChangeExample {
  before?: TypedJson | string;
  after?: (TypedJson | string)[];
}

/** Values in plain text, shortened if they are long. One is absent where the item lacks the attribute. */
export interface AttributeChange {
  name: string;
  before?: string;
  after?: string;
}

/** How an item would change, or how it differs from the source (`before`) in the target (`after`). */
export interface ItemChange {
  key: string;
  kind: 'added' | 'deleted' | 'dropped' | 'unchanged' | 'changed' | 'transformed' | 'missing' | 'extra';
  attributes: AttributeChange[];
  /** How many further attributes differ. */
  more?: number;
  /** Several items get this key, so the table may end up with another of them. */
  contested?: true;
}

/** A key that several items get. */
export interface Collision {
  key: string;
  items: number;
  /** The keys that the first few of them have in the source table. */
  sources: string[];
}

export type DifferingKeys = Record<'missing' | 'changed' | 'extra', TypedJson[]>;

/** Where a rejected item came from: its key in the table, or its line in a file. */
export type Origin = { key: unknown } | { file: string; line: number; row?: string };

/** A line of the rejects file. A bad row has no code. */
export type Reject = Origin & { code?: ErrorCode; reason: string };

export interface Estimate {
  readUnits: number;
  writeUnits: number;
  costUsd: number;
  /** Absent for a clear by `recreate`. */
  seconds?: number;
}

export interface PartitionSize {
  key: string;
  items: number;
  bytes: number;
}

interface Sampled {
  /** The figures are scaled up from a sample. */
  estimated: true;
  /** The share of the partition keys that the job took. */
  sample: number;
  /** What an estimate rests on: the items that were read, and how many of them count towards its main figure. */
  sampled: { scanned: number; found: number };
  /** The main figure lies between these in about 19 samples of 20. */
  likelyRange: [low: number, high: number];
  note: string;
}

interface Examples {
  /** An array of changes in a dry run, and keys by kind of difference after a comparison. */
  examples: ChangeExample[] | DifferingKeys;
}

interface Rejects {
  rejectsFile: string;
  /** The first few. */
  rejects: Reject[];
}

interface DryRun extends Sampled, Examples {
  dryRun: true;
  /** The examples, by attribute. */
  changes: ItemChange[];
  /** What a transform makes of a few items: `before` is the source's item, or the row. */
  transformed: ItemChange[];
  wouldWrite: number;
  /** Of `wouldWrite`: new items, changed ones, and those that are written as they are. */
  wouldCreate: number;
  wouldChange: number;
  wouldKeep: number;
  /** Items that give way to another with the same key. They are among the written, the skipped or the rejected. */
  wouldCollide: number;
  wouldDelete: number;
  wouldSkip: number;
  wouldReject: number;
  /** The items that match `where` only because they lack one of these attributes. */
  lacking: { items: number; attributes: string[] };
  estimate: Estimate;
  pricesAsOf: string;
}

interface Writing extends DryRun, Rejects {
  /** Items that gave way to another with the same key. */
  collided: number;
  /** The first few keys that several items got, or would get. */
  collisions: Collision[];
  /** Items that were left alone, since something else has changed them. */
  changedSince: number;
  /** The first few. */
  changedSinceKeys: TypedJson[];
  /** How far the job has been undone. An undo is `incomplete` if it left items that another may yet restore. */
  undo: 'begun' | 'incomplete' | 'complete';
}

interface Undo extends Writing {
  /** Items that were passed over, since an earlier undo of the job had restored them. */
  alreadyRestored: number;
}

interface Clear extends Writing {
  verified: boolean;
  /** How many passes it took until one found the table empty. */
  passes: number;
  /** With `recreate`: all that it takes to create the table again. */
  definition: { shape: Partial<CreateTableInput>; settings: object };
  /** In a dry run: what each method would take. */
  methods: { scan?: Estimate; recreate: Estimate & { possible: boolean; obstacle?: string } };
}

interface Comparison extends Examples {
  missing: number;
  changed: number;
  extra: number;
  /** The first few of each kind, by attribute. */
  differences: ItemChange[];
}

interface Copy extends Writing, Comparison {
  verified: boolean;
  compared: number;
  targetCreated: true;
  wouldCreateTarget: true;
  /** The source's settings that the new target lacks. */
  notCarriedOver: string[];
  /** In a live migration: when the tables were last compared. */
  comparedAt: string;
  cutover: Cutover;
}

interface Count extends Sampled {
  items: number;
  bytes: number;
  averageItemBytes: number;
  largestItem: { key: string; bytes: number };
  partitionKeys: number;
  heaviestPartitionKeys: PartitionSize[];
}

interface Diff extends Comparison, Rejects {
  report: string;
}

interface Export extends DryRun, Rejects {
  file: string;
  format: Format;
  /** How many files a folder holds. */
  parts: number;
  /** Attributes that `columns` left out. */
  omittedColumns: string[];
}

interface Import extends Writing {
  /** Rows that gave way to another with the same key. */
  replacedRows: number;
  /** With `ifExists: "merge"`: rows that were merged with another of the same key. */
  combinedRows: number;
}

interface Fields {
  clear: Clear;
  copy: Copy;
  delete: Writing;
  update: Writing;
  move: Writing;
  count: Count;
  diff: Diff;
  export: Export;
  import: Import;
  undo: Undo;
}

/** What the engine may put in a result. It has no index signature, so that the compiler refuses a stray field. */
export type Result = Partial<Clear & Copy & Count & Diff & Export & Import & Undo>;

/**
 * The `result` of one operation. Any other key reads as `unknown`. A name has one type in all operations, so that
 * one variable can hold the jobs of several.
 */
export type ResultOf<Name extends OperationName> = Partial<Fields[Name]> & Record<string, unknown>;
