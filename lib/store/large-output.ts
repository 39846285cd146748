import { createHash } from 'node:crypto';
import pMap from 'p-map';
import { JobError } from '../job/errors';
import type { SegmentRecord } from '../job/record';

/** With larger fields left out, a checkpoint takes about one write unit. */
const MAX_INLINE_CHARS = 256;
const PARALLEL_READS = 32;
const MAX_REMEMBERED = 1000;
const HOUR_MS = 3_600_000;

/** `detached` has the hash of each field of the output that is stored apart. */
type Slim = SegmentRecord & { detached?: Record<string, string> };

export interface Shelf {
  put(name: string, json: string): Promise<void>;
  get(name: string): Promise<string | undefined>;
}

function detachedFields({ jobId, detached = {} }: Slim): [field: string, name: string][] {
  return Object.entries(detached).map(([field, hash]) => [field, `${jobId}#${hash}`]);
}

/** The names under which the large fields of a stored checkpoint are kept. */
export function detachedNames(segment: Slim): string[] {
  return detachedFields(segment).map(([, name]) => name);
}

/**
 * A job's checkpoints share one partition key, are saved every second and are all read at each poll.
 * So their large fields, such as examples and column names, are stored apart, once, under their hash.
 */
export class LargeOutput {
  private readonly stored = new Map<string, number>();

  constructor(private readonly shelf: Shelf) {}

  async detach(segment: SegmentRecord): Promise<Slim> {
    const fields = Object.entries(segment.output ?? {}).map(
      ([field, value]) => [field, JSON.stringify(value) ?? ''] as const,
    );
    const large = fields.filter(([, json]) => json.length > MAX_INLINE_CHARS);
    if (large.length === 0) return segment;

    const detached: Record<string, string> = {};
    for (const [field, json] of large) {
      detached[field] = createHash('sha256').update(json).digest('base64url').slice(0, 22);
      const name = `${segment.jobId}#${detached[field]}`;
      // It is stored again now and then, so that it does not expire before the checkpoint.
      if (segment.updatedAt - (this.stored.get(name) ?? 0) < HOUR_MS) continue;
      await this.shelf.put(name, json);
      if (this.stored.size >= MAX_REMEMBERED) this.stored.clear();
      this.stored.set(name, segment.updatedAt);
    }
    const output = Object.fromEntries(
      Object.entries(segment.output).filter(([field]) => !(field in detached)),
    );
    return { ...segment, output, detached };
  }

  async attach(segments: Slim[]): Promise<SegmentRecord[]> {
    const read = async (name: string): Promise<[string, unknown]> => {
      const json = await this.shelf.get(name);
      if (!json)
        throw new JobError('FileChanged', "Part of the job's checkpoints has expired. Start a new job.");
      return [name, JSON.parse(json)];
    };
    const names = new Set(segments.flatMap(detachedNames));
    const values = new Map(await pMap(names, read, { concurrency: PARALLEL_READS }));

    return segments.map((slim) => {
      const { detached, ...segment } = slim;
      const large = detachedFields(slim).map(([field, name]) => [field, values.get(name)] as const);
      return detached ? { ...segment, output: { ...segment.output, ...Object.fromEntries(large) } } : segment;
    });
  }
}
