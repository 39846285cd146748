/** An export to a folder: a file for each part, and a manifest that lists them. */
import { createHash } from 'node:crypto';
import type { EncodedPart } from '../../files/formats/contract/writing';
import { WRITERS } from '../../files/formats/formats';
import {
  LISTING,
  type ManifestEntry,
  SUMMARY,
  readManifest,
  writeManifest,
} from '../../files/input/manifest';
import { refuseSpecialFile } from '../../files/storage/disk';
import type { StoredFile } from '../../files/storage/storage';
import type { Context, EndedPass, Slice } from '../../flow/context';
import { nextPartName, sortParts } from '../../flow/parts';
import { takesSample } from '../../flow/sample';
import { JobError, hasCode } from '../../job/errors';
import type { Format } from '../../job/request';
import { loadJob } from '../../store/job-store';
import type { OutputFile } from './output-file';

/** Any gzipped file, or the ending that a format gives its parts. */
const EXTENSIONS = ['\\w+\\.gz', ...WRITERS.map(({ partExtension }) => partExtension.replaceAll('.', '\\.'))];
/** A part's name carries its count and checksum, so that no checkpoint has to list its parts. */
const PART_NAME = new RegExp(
  String.raw`/data/([a-z0-9-]+)-part-\d+-\d+-\d+-(\d+)-([0-9a-f]{32})\.(?:${EXTENSIONS.join('|')})$`,
);
const MANIFESTS = [LISTING, SUMMARY];

/** The id of the job that wrote a part. */
function ownerOf({ location }: { location: string }): string | undefined {
  return PART_NAME.exec(location)?.[1];
}

/** Whether an export with `overwrite` may replace or remove the file. */
export function belongsToExport(folder: string, location: string): boolean {
  if (MANIFESTS.some((name) => location === folder + name)) return true;
  return location.startsWith(`${folder}data/`) && PART_NAME.test(location);
}

async function refuseSpecialFiles(folder: string): Promise<void> {
  for (const name of ['', 'data/', ...MANIFESTS]) await refuseSpecialFile(folder + name);
}

export async function refuseTakenFolder({ files, request }: Context, folder: string): Promise<void> {
  await refuseSpecialFiles(folder);
  if (!request.overwrite && (await files.list(folder)).length > 0)
    throw new JobError('FileExists', `${folder} is not empty. Pick another name, or set "overwrite".`, {
      messageInJob: `${folder} is not empty. Move it away, and resume the job.`,
    });
}

function takenMeanwhile(folder: string, location: string): JobError {
  return new JobError(
    'FileExists',
    `${location} has appeared since this export began. Export to another folder, or start a new export to ${folder} with "overwrite".`,
  );
}

/**
 * Refuses files that have appeared since the job began. Another export's parts are no obstacle: of two
 * exports into one folder, the first to finish gets it. Dot files are writes still under way.
 */
export async function refuseNewFiles(job: Context, folder: string): Promise<void> {
  await refuseSpecialFiles(folder);
  if (job.request.overwrite) return;
  const newFile = (await job.files.list(folder)).find(
    ({ location }) => !belongsToExport(folder, location) && !/\/\.[^/]*$/.test(location),
  );
  if (newFile) throw takenMeanwhile(folder, newFile.location);
}

/** While a job still writes parts, a manifest cannot be its own. */
export async function refuseOtherManifest({ files, request }: Context, folder: string): Promise<void> {
  if (request.overwrite) return;
  const found = (await Promise.all(MANIFESTS.map((name) => files.stat(folder + name)))).find(Boolean);
  if (found) throw takenMeanwhile(folder, found.location);
}

export async function writeFolderPart(
  slice: Slice,
  { location: folder, writer }: OutputFile,
  part: EncodedPart,
): Promise<void> {
  const content = await writer.fileOf(part);
  const md5 = createHash('md5').update(content).digest('hex');
  await refuseOtherManifest(slice, folder);
  const name = `${slice.id}-${nextPartName(slice)}-${part.rows}-${md5}.${writer.partExtension}`;
  await slice.files.write(`${folder}data/${name}`, content);
}

/** Removes this job's parts that no checkpoint counts, writes the manifest, and only then removes an earlier export's parts. */
export async function finishFolder(
  job: Context,
  folder: string,
  format: Format,
  { segments }: EndedPass,
): Promise<ManifestEntry[]> {
  await refuseNewFiles(job, folder);
  const files = await job.files.list(`${folder}data/`);
  const isOurs = ({ location }: { location: string }): boolean =>
    location.slice(folder.length).includes(`${job.id}-part-`);
  const sorted = sortParts(files.filter(isOurs), segments, folder);
  await job.files.remove(sorted.strays.map(({ location }) => location));

  const parts = sorted.parts.map(({ location }) => {
    const [, , rows, md5 = ''] = PART_NAME.exec(location)!;
    return { location, rows: Number(rows), md5: Buffer.from(md5, 'hex').toString('base64') };
  });
  const { overwrite = false } = job.request;
  const others = files.filter((file) => !isOurs(file) && ownerOf(file));
  const replaced = overwrite ? await finishedOwners(job, folder, others) : new Set();
  const about = {
    format,
    tableArn: job.plan.table.arn,
    startTime: job.createdAt,
    endTime: new Date().toISOString(),
    sample: takesSample(job.request) ? job.request.sample : undefined,
  };
  await writeManifest(job.files, folder, parts, about, overwrite);
  await job.files.remove(
    others.filter((file) => replaced.has(ownerOf(file))).map(({ location }) => location),
  );
  for (const id of new Set(others.map(ownerOf))) {
    if (!replaced.has(id))
      job.warn(
        `${folder}data/ also holds parts of job ${id}, which is not known to have finished. They are no part of this export, and were kept. Unless that job is to go on, remove the files ${id}-part-*.`,
      );
  }
  return parts;
}

/** The jobs that have no more need of their parts: the one in the manifest, and any that succeeded. */
async function finishedOwners(
  job: Context,
  folder: string,
  parts: StoredFile[],
): Promise<Set<string | undefined>> {
  if (parts.length === 0) return new Set();
  const unlessUnknown = (error: unknown): undefined => {
    if (!hasCode(error, 'FileNotFound', 'InvalidFile', 'UnsupportedVersion', 'JobNotFound')) throw error;
    return undefined;
  };
  const manifest = await readManifest(job.files, folder).catch(unlessUnknown);
  const finished = new Set(manifest?.parts.map(ownerOf));
  for (const id of new Set(parts.map(ownerOf))) {
    if (finished.has(id)) continue;
    if ((await loadJob(job.store, id!).catch(unlessUnknown))?.status === 'succeeded') finished.add(id);
  }
  return finished;
}
