/** A diff's report: a line for every difference, staged in parts and then joined. */
import { buffer } from 'node:stream/consumers';
import { refuseSpecialFile } from '../files/storage/disk';
import { type Bytes, type StoredFile, isFolder } from '../files/storage/storage';
import { haveSameBytes, writeNew } from '../files/storage/write-new';
import type { Context, EndedPass, Slice } from '../flow/context';
import { hasParts, partsOf, scratchOf, writePart } from '../flow/parts';
import type { Sink, Source } from '../flow/pass';
import { linePages } from '../flow/staging/lines';
import { type Item, keyOf } from '../items/item';
import { decodeItem, encodeItem } from '../items/typed-json';
import { JobError, hasCode } from '../job/errors';
import type { PassRef } from '../job/record';
import type { AnyRequest } from '../job/request';
import type { TableInfo } from '../job/table';
import type { Difference } from './look-up';

/** One worker joins the parts, and on Lambda has five minutes for it. */
const MAX_ON_LAMBDA = { bytes: 1e9, parts: 50_000 };
const PARALLEL_READS = 16;

const folderOf = (job: Context, passNumber: number): string => `${scratchOf(job)}report-${passNumber}/`;

export async function checkReport({ files }: Context, report: string): Promise<void> {
  if (isFolder(report) || report.endsWith('.gz'))
    throw new JobError('InvalidRequest', '"report" is one plain file. Give a name such as "diff.jsonl".');
  await refuseSpecialFile(report);
  if ((await files.stat(report)) || (await files.list(`${report}/`)).length > 0)
    throw new JobError(
      'FileExists',
      `${report} already exists, and a report replaces nothing. Pick another name.`,
      { field: 'report' },
    );
}

/** A live copy always has a report, since its cut-over repairs the target from it. */
export function isReported({ report, follow }: AnyRequest): boolean {
  return Boolean(report ?? follow);
}

export function reportLine({ kind, expected, actual }: Difference, target: Pick<TableInfo, 'keys'>): string {
  const line = {
    difference: kind,
    key: encodeItem(keyOf((expected ?? actual)!, target.keys)),
    expected: expected && encodeItem(expected),
    actual: actual && encodeItem(actual),
  };
  return `${JSON.stringify(line)}\n`;
}

/** One worker's lines, until they are stored as a part. It keeps none if the job has no report. */
export class ReportBuffer {
  text = '';

  constructor(private readonly slice: Slice) {}

  add(differences: Difference[]): void {
    const { request, plan } = this.slice;
    if (!isReported(request)) return;
    for (const difference of differences) this.text += reportLine(difference, plan.target!);
  }

  async store(): Promise<void> {
    const { slice } = this;
    if (!this.text) return;
    await writePart(slice, folderOf(slice, slice.passNumber), Buffer.from(this.text), 'reportParts');
    this.text = '';
  }
}

/** The passes that have staged parts of the report, once this one has ended. */
export function withReported(passes: PassRef[] = [], ended: EndedPass): PassRef[] {
  if (!ended.segments.some((segment) => hasParts(segment, 'reportParts'))) return passes;
  return [...passes, { number: ended.number, segments: ended.pass.segments }];
}

/** One entry: all the parts that those passes staged. */
export function reportParts(passes: PassRef[] = []): Source<StoredFile[]> {
  return {
    layout: () => ({ total: 1, segments: 1, concurrency: 1, expectedItems: undefined }),
    async *pages(slice) {
      let parts: StoredFile[] = [];
      for (const pass of passes) {
        slice.signal.throwIfAborted();
        parts = parts.concat(await partsOfPass(slice, pass));
        refuseLargeReport(slice, parts);
      }
      yield { entries: [parts], scanned: 0 };
    },
  };
}

/** The differences that those passes staged, one by one. */
export function reportedDifferences(passes: PassRef[]): Source<{ key: Item; expected?: Item }> {
  return {
    layout: () => ({ total: 1, segments: 1, concurrency: 1, expectedItems: undefined }),
    async *pages(slice) {
      const parts = (await Promise.all(passes.map((pass) => partsOfPass(slice, pass)))).flat();
      const linesOf = async ({ location }: StoredFile): Promise<string[]> =>
        (await buffer(slice.files.read(location))).toString().trimEnd().split('\n');
      yield* linePages(
        slice,
        parts.map((part) => () => linesOf(part)),
        (line) => {
          const { key, expected } = JSON.parse(line) as { key: object; expected?: object };
          return { key: decodeItem(key), expected: expected && decodeItem(expected) };
        },
      );
    },
    originOf: ({ key }) => ({ key: encodeItem(key) }),
  };
}

function partsOfPass(job: Context, pass: PassRef): Promise<StoredFile[]> {
  return partsOf(job, folderOf(job, pass.number), pass, 'reportParts');
}

function refuseLargeReport({ host }: Context, parts: StoredFile[]): void {
  const bytes = parts.reduce((sum, { size }) => sum + size, 0);
  if (host.inProcess || (bytes <= MAX_ON_LAMBDA.bytes && parts.length <= MAX_ON_LAMBDA.parts)) return;
  throw new JobError(
    'FileTooLarge',
    'There are too many differences for the stack to join into one report; the result has their numbers. Narrow the diff with "where", or use the CLI.',
  );
}

export function reportFile(report: string): Sink<StoredFile[]> {
  return {
    open: (slice) => ({ write: ([parts]) => join(slice, parts!, report) }),
    end: () => ({ result: { report } }),
  };
}

async function join({ files, signal }: Slice, parts: StoredFile[], report: string): Promise<void> {
  async function* content(): Bytes {
    for (let at = 0; at < parts.length; at += PARALLEL_READS) {
      signal.throwIfAborted();
      const some = parts.slice(at, at + PARALLEL_READS);
      yield* await Promise.all(some.map(({ location }) => buffer(files.read(location))));
    }
  }
  const isOwn = (): Promise<boolean> => haveSameBytes(files.read(report), content, signal);
  try {
    await writeNew(files, report, content, isOwn);
  } catch (error) {
    if (!hasCode(error, 'FileExists')) throw error;
    throw new JobError(
      'FileExists',
      `${report} appeared while the job ran. Move it away, and resume the job.`,
    );
  }
}
