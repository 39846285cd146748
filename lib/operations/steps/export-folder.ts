import { createHash } from 'node:crypto';
import { packLines } from '../../files/files';
import { type Part, writeManifest } from '../../files/manifest';
import { WRITERS } from '../../files/write-items';
import type { Format } from '../../job/request';
import type { Context, EndedPass, Slice } from '../operation';
import { type PartNotes, nextPartName, sortParts } from './parts';

/** A part's name carries its count and checksum, so that no checkpoint has to list its parts. */
const PART = /\/data\/([a-z0-9-]+)-part-\d+-\d+-\d+-(\d+)-([0-9a-f]{32})\.\w+\.gz$/;

export async function writePart(
  slice: Slice<unknown, unknown, PartNotes>,
  folder: string,
  format: Format,
  lines: string[],
  rows: number,
): Promise<void> {
  const content = await packLines(lines);
  const md5 = createHash('md5').update(content).digest('hex');
  await slice.files.write(
    `${folder}data/${slice.id}-${nextPartName(slice)}-${rows}-${md5}.${WRITERS[format].extension}.gz`,
    content,
  );
}

/** Removes this job's stray parts, writes the manifest, and only then removes an earlier export's parts. */
export async function finishFolder(
  job: Context,
  folder: string,
  format: Format,
  { segments }: EndedPass,
): Promise<Part[]> {
  const files = await job.files.list(`${folder}data/`);
  const isOurs = ({ location }: { location: string }): boolean =>
    location.slice(folder.length).includes(`${job.id}-part-`);
  const sorted = sortParts(files.filter(isOurs), segments, folder);
  await job.files.remove(sorted.strays.map(({ location }) => location));

  const parts = sorted.parts.map(({ location }) => {
    const [, , rows, md5 = ''] = PART.exec(location)!;
    return { location, rows: Number(rows), md5: Buffer.from(md5, 'hex').toString('base64') };
  });
  await writeManifest(job.files, folder, parts, {
    format,
    tableArn: job.plan.table.arn,
    startTime: job.createdAt,
    endTime: new Date().toISOString(),
  });
  if (job.request.overwrite)
    await job.files.remove(
      files.filter((file) => !isOurs(file) && PART.test(file.location)).map(({ location }) => location),
    );
  return parts;
}
