import { z } from 'zod';
import { type Failure, JobError, REMEDIES } from './errors';
import { placeSchema } from './place';
import type { JobRequest, OperationName } from './request';
import type { ResultOf } from './results';

export const STATUSES = ['running', 'succeeded', 'failed', 'cancelled'] as const;

const countsSchema = z.strictObject({
  scanned: z.int().describe('items or rows read'),
  matched: z.int().describe('those that passed the filter'),
  written: z.int(),
  deleted: z.int(),
  skipped: z
    .int()
    .describe('left alone, since they exist, are absent, have changed or were dropped by a transform'),
  rejected: z.int().describe('items or rows that could not be written, and were set aside'),
});

const capacitySchema = z.strictObject({
  readUnits: z.number(),
  writeUnits: z.number(),
  throttled: z.int().describe('writes and reads that DynamoDB turned away, and that were tried again'),
});

/** What a failed job and a refusal both tell a program, beside their code. */
export const adviceFields = {
  remedy: z.enum(REMEDIES).describe('what can be done next'),
  field: z.string().optional().describe("the request's field that is at fault, or the limit to raise"),
};

/** A job as users see it, in the API, the CLI, the library and an execution's output. */
export const jobSchema = z.strictObject({
  id: z.string(),
  status: z.enum(STATUSES),
  request: z.record(z.string(), z.unknown()),
  place: placeSchema.optional().describe('where its table is'),
  targetPlace: placeSchema.optional().describe('where its target is'),
  replayed: z.boolean().optional().describe('in the answer to a start: its key had started this job before'),
  undoneBy: z.string().optional().describe('the latest undo that has begun to take it back'),
  phase: z.string().optional().describe('what a running job is doing'),
  counts: countsSchema,
  lowerBound: z.boolean().optional().describe('more items may have been written or deleted than are counted'),
  segments: z.strictObject({ total: z.int(), done: z.int() }).describe('of the current or last pass'),
  capacity: capacitySchema,
  costUsd: z.number().describe('the consumed capacity at on-demand prices'),
  itemsPerSecond: z.number(),
  progress: z
    .number()
    .optional()
    .describe('the estimated share of the current pass that is done, from 0 to 1'),
  etaSeconds: z.number().optional(),
  lagSeconds: z
    .number()
    .optional()
    .describe('in the phase "follow": how far the target may be behind the source'),
  createdAt: z.string(),
  startedBy: z.string(),
  finishedAt: z.string().optional(),
  consoleUrl: z.string().optional(),
  warnings: z.array(z.string()).optional(),
  result: z.record(z.string(), z.unknown()).optional(),
  error: z.strictObject({ code: z.string(), message: z.string(), ...adviceFields }).optional(),
});

export const segmentViewSchema = z.strictObject({
  segment: z.int(),
  status: z.enum(['waiting', 'running', 'done']),
  scanned: z.int(),
});

/** The items that match only because they lack an attribute, as they do for a test such as `<>`. */
const lackingSchema = z.strictObject({
  items: z.int(),
  attributes: z.array(z.string()).describe('as a filter names them; each item lacks at least one'),
});

/** About how many items a `where` matches, judged by a sample. */
const matchingSchema = z.strictObject({
  items: z.int().describe('zero, unless exact, says only that none of the sample matches'),
  outOf: z.int().describe('the items of the table or index, or of the partition key that the filter pins'),
  exact: z.boolean().describe('whether every item that could match was read'),
  sampled: z.int().describe('how many items were read'),
  atLeast: z
    .boolean()
    .optional()
    .describe(
      'there are more items than the sample, but how many is unknown, so both figures are lower bounds',
    ),
  lacking: lackingSchema
    .optional()
    .describe('those of "items" that match only because they lack an attribute'),
});

/** What a request would touch, shown before asking whether to go on. */
export const previewSchema = z.strictObject({
  tables: z.array(
    z.strictObject({
      name: z.string(),
      account: z.string(),
      region: z.string(),
      endpoint: z.string().optional(),
      replicas: z.array(z.string()).optional().describe('the other regions that changes to it reach'),
      atRisk: z.boolean().describe('whether the job may remove or change items that are in it'),
      items: z.int().describe('an estimate, unless exact'),
      exact: z.boolean().optional().describe('whether every item was counted'),
      atLeast: z.boolean().optional().describe('so many items were counted, and there are more'),
      fullScan: z.boolean().optional().describe('whether the job reads every item of it'),
      bytes: z.int().describe('an estimate'),
    }),
  ),
  matching: matchingSchema.optional().describe('with "where"'),
  laterJobs: z
    .array(z.string())
    .optional()
    .describe('for an undo: the jobs that have written to the table since'),
  warnings: z.array(z.string()).optional(),
});

export type Lacking = z.infer<typeof lackingSchema>;
export type Matching = z.infer<typeof matchingSchema>;
export type Status = (typeof STATUSES)[number];
export type Counts = z.infer<typeof countsSchema>;
export type Capacity = z.infer<typeof capacitySchema>;
export type SegmentView = z.infer<typeof segmentViewSchema>;
export type Preview = z.infer<typeof previewSchema>;
export type Job = Omit<z.infer<typeof jobSchema>, 'request' | 'error'> & {
  request: JobRequest;
  error?: Failure;
};

/** A job whose operation is known, and so the type of its `result`. */
export type JobOf<Name extends OperationName> = Omit<Job, 'result'> & { result?: ResultOf<Name> };

export interface JobList {
  jobs: Job[];
  next?: string;
  /** Names each job that is left out because its record cannot be read. */
  warnings?: string[];
}

export interface ListQuery {
  /** Only the jobs that read or wrote the table with this name or ARN. */
  table?: string;
  status?: Status;
  limit: number;
  next?: string;
}

/** A job that ran, and failed or was cancelled. `job` says how far it came. */
export class JobEndedError extends JobError {
  override readonly name = 'JobEndedError';

  constructor(readonly job: Job) {
    const { code, message, ...advice }: Failure = job.error ?? {
      code: 'Cancelled',
      message: `Job ${job.id} was cancelled.`,
      remedy: 'resume',
    };
    super(code, message, advice);
  }
}
