/** Sets aside what cannot be written, up to `maxRejected`, and joins it all into the job's rejects file. */
import { packLines, unpackLines } from '../files/storage/buffers';
import { JobError, type Rejection, printable, shorten } from '../job/errors';
import { type AnyRequest, requestSchemas } from '../job/request';
import type { Origin, Reject, Result } from '../job/results';
import type { Context, EndedPass, Slice } from './context';
import { scratchOf, sortParts, writePart } from './parts';
import type { Ending } from './pass';
import { scaled } from './sample';

const MAX_EXAMPLES = 10;
const MAX_REASON_CHARS = 1000;

export function rejectOf(origin: Origin, { code, message }: Rejection): Reject {
  const reason = shorten(message, MAX_REASON_CHARS);
  if ('key' in origin) return { ...origin, code, reason };
  return { file: origin.file, line: origin.line, reason: printable(reason), row: origin.row };
}

function folderOf(job: Pick<Context, 'host' | 'id'>, passNumber: number): string {
  return `${scratchOf(job)}rejects${passNumber === 1 ? '' : `-${passNumber}`}/`;
}

/** The error for the reject that is one too many. A resume is always safe: it repeats no change. */
function tooMany(request: AnyRequest, reject: Reject, rejected: number, isEstimate = false): JobError {
  const { maxRejected = 0, dryRun, operation } = request;
  const canSetAside = 'maxRejected' in requestSchemas[operation].shape;
  const what = 'file' in reject ? 'rows are bad' : 'items are rejected';
  const about = isEstimate ? 'Judging by the sample, about ' : '';
  const allowed = canSetAside ? `, and "maxRejected" allows ${maxRejected}` : '';
  const count = rejected > 1 ? `${about}${rejected} ${what}${allowed}. ` : '';
  const retryWith = dryRun ? 'set' : 'resume with';
  const raise = canSetAside ? `, or ${retryWith} a higher "maxRejected" to set it aside` : '';
  const raiseLimit = canSetAside ? ({ remedy: 'raise-limit', field: 'maxRejected' } as const) : undefined;
  if ('file' in reject) {
    return new JobError(
      'BadRows',
      `${count}${reject.file}, line ${reject.line}: ${reject.reason}. Nothing was changed. Fix the file and start again${raise}.${dryRun ? '' : ' "dryRun" lists the bad rows.'}`,
      raiseLimit,
    );
  }
  return new JobError(
    reject.code!,
    `${count}${reject.reason} Fix that${dryRun ? '' : ' and resume'}${raise}.`,
    raiseLimit ?? { remedy: dryRun ? 'new-job' : 'resume' },
  );
}

export class RejectLimit {
  /** `book` adds to the number of rejects that the job's workers have met, and returns it. */
  constructor(
    private readonly slice: Slice,
    private readonly book: (count: number) => Promise<number>,
  ) {}

  /** Stores as many as the limit allows, and throws if there are more. A dry run goes on, to find them all. */
  async setAside<One extends { reject: Reject }>(met: One[], onStored: (one: One) => void): Promise<void> {
    if (met.length === 0) return;
    const taken = met.slice(0, await this.roomFor(met.length));
    await this.store(taken.map(({ reject }) => JSON.stringify(reject)));
    taken.forEach(onStored);
    const { request } = this.slice;
    const oneTooMany = met[taken.length];
    if (oneTooMany) throw tooMany(request, oneTooMany.reject, (request.maxRejected ?? 0) + 1);
  }

  /** Books `count` more rejects, and says how many the limit has room for. */
  private async roomFor(count: number): Promise<number> {
    const { request, pass } = this.slice;
    const { maxRejected = 0, dryRun } = request;
    if (dryRun) return count;
    if (maxRejected === 0) return 0;
    // A writing pass whose rejects are not the job's meets them for the second time, and its sink judges them.
    if (pass.changesTable && !countsRejects(pass)) return count;
    const before = (await this.book(count)) - count;
    return Math.max(0, maxRejected - before);
  }

  private async store(lines: string[]): Promise<void> {
    const { slice } = this;
    if (lines.length === 0 || !countsRejects(slice.pass)) return;
    await writePart(slice, folderOf(slice, slice.passNumber), await packLines(lines), 'rejectParts');
  }
}

/** Whether what the pass rejects counts as the job's. */
export function countsRejects({ counted }: EndedPass['pass']): boolean {
  return counted?.includes('rejected') ?? true;
}

/** Writes the rejects of all passes so far into one file. */
export async function joinRejects(
  job: Pick<Context, 'id' | 'host' | 'files' | 'store' | 'plan'>,
  passes: number,
  further: Reject[] = [],
): Promise<Result & { rejects: Reject[] }> {
  const rejects: Reject[] = [];
  async function* content(): AsyncIterable<Buffer> {
    for (let number = job.plan.firstPass ?? 1; number <= passes; number++) {
      const segments = await job.store.withOutput(await job.store.listSegments(job.id, number));
      const folder = folderOf(job, number);
      const { parts } = sortParts(await job.files.list(folder), segments, folder, 'rejectParts');
      for (const { location } of parts) {
        const lines = await unpackLines(job.files, location);
        for (const line of lines.slice(0, MAX_EXAMPLES - rejects.length))
          rejects.push({ ...(JSON.parse(line) as Reject), row: undefined });
        yield Buffer.from(`${lines.join('\n')}\n`);
      }
    }
    rejects.push(...further.slice(0, MAX_EXAMPLES - rejects.length));
    for (const reject of further) yield Buffer.from(`${JSON.stringify(reject)}\n`);
  }
  const rejectsFile = `${job.host.folderOf(job.id)}rejects.jsonl`;
  await job.files.write(rejectsFile, content());
  return { rejectsFile, rejects };
}

/** Reports the rejects at the end of a pass, and judges their number. A dry run is judged at its end. */
export async function reportRejects(
  job: Context,
  ended: EndedPass,
  isLast: boolean,
  atEnd: Ending['rejectedAtEnd'] = { count: 0, examples: [] },
): Promise<Ending> {
  const { maxRejected = 0, dryRun } = job.request;
  const met = countsRejects(ended.pass) ? ended.counts.rejected + atEnd.count : 0;
  const ofThisPass = dryRun ? scaled(met, ended.pass) : met;
  const rejected = ended.earlier.rejected + ofThisPass;
  const fails = rejected > maxRejected && (isLast || !dryRun);
  if (ofThisPass === 0 && !fails) return {};
  const joined = await joinRejects(job, ended.number, atEnd.examples);
  return {
    result: { ...(dryRun && { wouldReject: rejected }), ...joined },
    failure: fails ? tooMany(job.request, joined.rejects[0]!, rejected, ofThisPass !== met) : undefined,
  };
}
