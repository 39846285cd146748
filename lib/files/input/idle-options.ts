/** Refuses the options that the files' own format would pass over. */
import { JobError } from '../../job/errors';
import type { Storage } from '../storage/storage';
import type { ReadOptions } from '../text/row';
import type { InputFile } from './input';
import { declaredSyntax, findSyntax } from './syntax';

const CSV_OPTIONS = ['columns', 'firstRow', 'delimiter', 'decimal'] as const;
/** A folder may hold thousands of files whose names say nothing, and the API must answer within 29 s. */
const MAX_FILES_OPENED = 20;

export async function refuseIdleOptions(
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
  if (!option || !(await areAllJson(storage, files, options))) return;
  const name = option === 'columns' ? optionNames.columns : option;
  const toChoose =
    option === 'columns' && !isKeyList
      ? ' To load only some attributes, drop the others with the transform step { "remove": […] }.'
      : '';
  throw new JobError(
    'InvalidRequest',
    `"${name}" says how to read CSV, but ${location} is read as JSON. Leave "${name}" out${listed ? '' : `, or if it is CSV, set "${optionNames.format}" to "csv"`}.${toChoose}`,
  );
}

async function areAllJson(storage: Storage, files: InputFile[], options: ReadOptions): Promise<boolean> {
  const declared = files.map((file) => declaredSyntax(file, options.format));
  if (declared.includes('csv')) return false;
  let hasJson = declared.includes('json');
  const undeclared = files.filter((_, index) => !declared[index]);
  for (const file of undeclared.slice(0, MAX_FILES_OPENED)) {
    const syntax = await findSyntax(storage, file, options);
    if (syntax === 'csv') return false;
    hasJson ||= syntax === 'json';
  }
  return hasJson;
}
