import { writerByName, writerFor } from '../../files/formats/formats';
import { listInput } from '../../files/input/input';
import { realLocation } from '../../files/storage/disk';
import { isFolder } from '../../files/storage/storage';
import { refuseUnwritable } from '../../files/storage/writable';
import type { Context } from '../../flow/context';
import { JobError } from '../../job/errors';
import type { RequestOf } from '../../job/request';
import { refuseLargeExport } from './check-size';
import { belongsToExport, refuseTakenFolder } from './folder';
import { refuseTakenFile } from './one-file';

type Request = RequestOf<'export'>;

/** Names that promise a format or a compression that no export has. */
const UNWRITTEN =
  /\.(xls[xmb]?|ods|parquet|avro|orc|arrow|feather|ion|xml|ya?ml|html?|pdf|sql|sqlite3?|db|zip|zstd?|xz|bz2|lz4|br|7z|rar|tar|tgz)(\.gz)?$/i;

function refuseMisleadingName({ file, format }: Request): void {
  const [extension] = UNWRITTEN.exec(file) ?? [];
  if (extension && !format && !writerByName(file))
    throw new JobError(
      'InvalidRequest',
      `An export cannot write a ${extension} file. End the name in .json, .csv or .tsv, with .gz to compress it, or set "format" to keep this name.`,
    );
}

/** Refuses a file or a folder that the export cannot have, and warns of what its format loses. */
export async function checkExportFile(job: Context<Request>): Promise<void> {
  const { request, plan } = job;
  refuseMisleadingName(request);
  const { loses, hasColumns } = writerFor(request);
  if (request.columns && !hasColumns)
    throw new JobError('InvalidRequest', '"columns" needs the format "csv" or "tsv".');
  if (!isFolder(request.file) && !request.where) await refuseLargeExport(job);
  if (isFolder(request.file)) await refuseTakenFolder(job, request.file);
  else await refuseTakenFile(job, request.file);
  if (!plan.pipes?.output) await refuseUnwritable(request.file);
  await refuseReplacingKeys(job);
  if (loses) job.warn(loses);
}

async function refuseReplacingKeys({ request, files }: Context<Request>): Promise<void> {
  if (!request.keys || !request.overwrite) return;
  const file = await realLocation(request.file);
  for (const { location } of await listInput(files, request.keys)) {
    const real = await realLocation(location);
    if (isFolder(file) ? belongsToExport(file, real) : real === file) {
      throw new JobError(
        'FileExists',
        `Exporting to ${request.file} would replace ${location}, from which "keys" is read. Export under another name.`,
      );
    }
  }
}
