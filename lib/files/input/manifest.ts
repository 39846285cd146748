/** The manifest of an export to a folder, in the layout of DynamoDB's own exports. */
import { text } from 'node:stream/consumers';
import { z } from 'zod';
import { JobError } from '../../job/errors';
import type { Format } from '../../job/request';
import { invalidFile } from '../formats/contract/reading';
import { WRITERS } from '../formats/formats';
import { type Storage, fileExists, isS3, splitS3 } from '../storage/storage';
import { writeNew } from '../storage/write-new';

export const SUMMARY = 'manifest-summary.json';
export const LISTING = 'manifest-files.json';
/** The format of dynabulk's exports. DynamoDB's own have the same layout, and no such field. */
const EXPORT_VERSION = 1;

const summarySchema = z.object({
  itemCount: z.int(),
  outputFormat: z.string(),
  exportType: z.string().nullish(),
  dynabulkVersion: z.int().optional(),
});
const entrySchema = z.object({
  dataFileS3Key: z.string(),
  itemCount: z.int(),
  md5Checksum: z.string().optional(),
});

/** A file that a manifest lists. */
export interface ManifestEntry {
  location: string;
  rows: number;
  /** In base64. */
  md5?: string;
}

/**
 * The summary comes last: a folder without it is an export that did not finish. Without `overwrite`,
 * the folder goes to the export that creates the listing.
 */
export async function writeManifest(
  storage: Storage,
  folder: string,
  parts: ManifestEntry[],
  about: { format: Format; tableArn: string; startTime: string; endTime: string; sample?: number },
  overwrite: boolean,
): Promise<void> {
  const keyOf = (location: string): string =>
    isS3(location) ? splitS3(location).Key : location.slice(folder.length);
  const entries = parts.map(
    ({ location, rows, md5 }) =>
      `${JSON.stringify({ itemCount: rows, md5Checksum: md5, dataFileS3Key: keyOf(location) })}\n`,
  );
  const { format, ...details } = about;
  const summary = {
    version: '2020-06-30',
    dynabulkVersion: EXPORT_VERSION,
    ...details,
    manifestFilesS3Key: keyOf(folder + LISTING),
    itemCount: parts.reduce((sum, { rows }) => sum + rows, 0),
    outputFormat: WRITERS.find((writer) => writer.format === format)!.nameInManifest,
  };
  const listing = entries.join('');
  // An earlier attempt of this job may have written either file already.
  const isOwnListing = async (): Promise<boolean> => (await text(storage.read(folder + LISTING))) === listing;
  const isOwnSummary = async (): Promise<boolean> => {
    const found = await text(storage.read(folder + SUMMARY));
    return found.includes(`"${about.tableArn}"`) && found.includes(`"${about.startTime}"`);
  };
  const write = (name: string, content: string, isOwn: () => Promise<boolean>): Promise<void> =>
    overwrite
      ? storage.write(folder + name, Buffer.from(content))
      : writeNew(storage, folder + name, () => Buffer.from(content), isOwn);

  if (!overwrite && (await storage.stat(folder + SUMMARY)) && !(await isOwnSummary()))
    throw fileExists(folder + SUMMARY);
  await write(LISTING, listing, isOwnListing);
  await write(SUMMARY, `${JSON.stringify(summary, null, 2)}\n`, isOwnSummary);
  // Two exports that both overwrite may have written at the same time.
  if (!(await isOwnListing()))
    throw new JobError(
      'FileExists',
      `Another export wrote to ${folder} at the same time. Let it end, and then export again.`,
    );
}

export async function readManifest(
  storage: Storage,
  folder: string,
): Promise<{ format: Format; parts: ManifestEntry[] }> {
  const parse = <Schema extends z.ZodType>(schema: Schema, json: string, name: string): z.infer<Schema> => {
    try {
      return schema.parse(JSON.parse(json));
    } catch {
      throw invalidFile({ location: folder + name }, 'the manifest is damaged');
    }
  };
  const origin = { location: folder + SUMMARY };
  const summary = parse(summarySchema, await text(storage.read(folder + SUMMARY)), SUMMARY);
  if ((summary.dynabulkVersion ?? 0) > EXPORT_VERSION) {
    throw new JobError(
      'UnsupportedVersion',
      `${folder} was written in export format ${summary.dynabulkVersion}, by a later dynabulk. Upgrade to read it.`,
    );
  }
  if (summary.exportType === 'INCREMENTAL_EXPORT')
    throw invalidFile(origin, 'an incremental export holds changes, not items. Use a full export');
  const format = WRITERS.find(({ nameInManifest }) => nameInManifest === summary.outputFormat)?.format;
  if (!format)
    throw invalidFile(origin, `the format ${summary.outputFormat} cannot be read. Export as DYNAMODB_JSON`);

  const lines = (await text(storage.read(folder + LISTING))).split('\n').filter((line) => line.trim());
  // Only the file name of each key is used, so that a moved export opens, and none points outside its folder.
  const parts = lines
    .map((line) => parse(entrySchema, line, LISTING))
    .map(({ dataFileS3Key, itemCount, md5Checksum }) => ({
      location: `${folder}data/${dataFileS3Key.split(/[\\/]/).at(-1)}`,
      rows: itemCount,
      md5: md5Checksum,
    }));
  const total = parts.reduce((sum, { rows }) => sum + rows, 0);
  if (total !== summary.itemCount)
    throw invalidFile(origin, `it says ${summary.itemCount} items, but ${LISTING} lists ${total}`);
  return { format, parts };
}
