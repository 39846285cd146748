/** Refuses the options of a request that would have no effect on its files. */
import { JobError } from '../../job/errors';
import type { FileKind } from '../formats/contract/format';
import type { ReadOptions } from '../formats/contract/reading';
import type { Storage } from '../storage/storage';
import type { InputFile } from './input';
import { declaredKind, findKind } from './read-rows';

const CSV_OPTIONS = ['columns', 'firstRow', 'delimiter', 'decimal'] as const;
/** A folder may hold thousands of files whose names say nothing, and the API must answer within 29 s. */
const MAX_FILES_OPENED = 20;

export async function refuseUnusedOptions(
  storage: Storage,
  location: string,
  files: InputFile[],
  options: ReadOptions,
): Promise<void> {
  const { format, optionNames, isKeyList } = options;
  const listed = files[0]?.format;
  if (format && listed && format !== listed) {
    throw new JobError(
      'InvalidRequest',
      `"${optionNames.format}" is "${format}", but the manifest of ${location} says "${listed}". Leave "${optionNames.format}" out.`,
    );
  }

  const option = CSV_OPTIONS.find((name) => options[name] !== undefined);
  if (!option) return;
  const kind = await kindUnlessAnyHasCells(storage, files, options);
  if (!kind) return;
  const name = option === 'columns' ? optionNames.columns : option;
  const toReadAsCsv = listed ? '' : `, or if it is CSV, set "${optionNames.format}" to "csv"`;
  const toChoose =
    option === 'columns' && !isKeyList
      ? ' To load only some attributes, drop the others with the transform step { "remove": […] }.'
      : '';
  throw new JobError(
    'InvalidRequest',
    `"${name}" says how to read CSV, but ${location} is read as ${kind.name}. Leave "${name}" out${toReadAsCsv}.${toChoose}`,
  );
}

/** What the files hold. Gives nothing if the options for CSV apply to any of them, or if all are blank. */
async function kindUnlessAnyHasCells(
  storage: Storage,
  files: InputFile[],
  options: ReadOptions,
): Promise<FileKind | undefined> {
  const declared = files.map((file) => declaredKind(file, options));
  if (declared.some((kind) => kind?.hasUntypedCells)) return undefined;
  let found = declared.find(Boolean);
  const undeclared = files.filter((_, index) => !declared[index]);
  for (const file of undeclared.slice(0, MAX_FILES_OPENED)) {
    const kind = await findKind(storage, file, options);
    if (kind?.hasUntypedCells) return undefined;
    found ??= kind;
  }
  return found;
}
