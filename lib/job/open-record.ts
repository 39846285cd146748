/** Reads a stored record of any released version as one of the current version. */
import { JobError } from './errors';
import {
  type JobRecord,
  type Pass,
  type PassRef,
  type Plan,
  RECORD_VERSION,
  type SegmentRecord,
  type Stored,
} from './record';
import type { AnyRequest } from './request';

type JobV1 = Omit<JobRecord, 'plan'> & { plan?: Omit<Plan, 'state'> & { memo?: MemoV1 } };
type SegmentV1 = Omit<SegmentRecord, 'output'> & { notes: object };

function parseRecord(json: string, where: string): { version: unknown } {
  try {
    const record = JSON.parse(json) as unknown;
    if (typeof record === 'object' && record !== null && 'version' in record) return record;
  } catch {
    // Refused below, as any other content is.
  }
  throw new JobError(
    'InvalidFile',
    `${where} is damaged: it is cut short, or is not a job's record. Put it back from a backup.`,
  );
}

/** `where` names the record's place, for the error if it is damaged. */
export function openRecord<Record extends Stored>(json: string, where = 'A stored record'): Record {
  const record = parseRecord(json, where);
  if (record.version === RECORD_VERSION) return record as Record;
  if (record.version !== 1) {
    throw new JobError(
      'UnsupportedVersion',
      `This job is stored in format version ${String(record.version)}, and this dynabulk reads up to version ${String(RECORD_VERSION)}. Upgrade dynabulk.`,
    );
  }
  return { ...fromV1(record), version: RECORD_VERSION } as Record;
}

function fromV1(record: object): object {
  if ('request' in record) return jobFromV1(record as JobV1);
  if ('notes' in record) return segmentFromV1(record as SegmentV1);
  return record;
}

/** Version 1 kept the pass that had staged files in the operation's memo, and an export nested its own. */
interface MemoV1 {
  from?: PassRef;
  list?: { from?: PassRef };
  staged?: { from: PassRef; columns: string[] };
}

const COUNTED: Record<string, Pass['counted']> = {
  'read keys': ['rejected'],
  import: ['written', 'skipped', 'rejected'],
  assemble: [],
};
const CHANGES_TABLE = ['clear', 'copy', 'delete', 'update', 'import', 'undo'];

function jobFromV1({ plan, ...job }: JobV1): JobRecord {
  if (!plan) return job;
  const { memo, ...rest } = plan;
  const { operation, dryRun }: AnyRequest = job.request;
  const { from, list, staged } = memo ?? {};
  const state = operation === 'export' ? { list, columns: staged?.columns } : memo;
  // A dry run of version 1 evaluated no change, and staged no row, so an unfinished one begins again.
  const restarts = dryRun && job.status !== 'succeeded';
  const pass = restarts ? undefined : job.pass;
  return {
    ...job,
    plan: { ...rest, state, firstPass: restarts ? job.passNumber + 1 : undefined },
    pass: pass && {
      ...pass,
      counted: COUNTED[pass.name] ?? pass.counted,
      changesTable: CHANGES_TABLE.includes(pass.name) || operation === 'clear',
      previous: staged?.from ?? list?.from ?? from,
    },
  };
}

/** Version 1 did not count the writes of a page that broke off. */
function segmentFromV1({ notes, ...segment }: SegmentV1): SegmentRecord {
  return { ...segment, output: notes, uncounted: segment.done ? undefined : 'lost' };
}
