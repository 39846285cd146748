/** The formats that a file may have. To add one, write its file and name it here. */
import type { FileFormat, FileStart } from '../text/row';
import { readCsv } from './csv/reader';
import { batchWrite } from './json/batch-write';
import { dataPipeline } from './json/data-pipeline';
import { envelope } from './json/envelope';
import { json } from './json/reader';
import { scanOutput } from './json/scan-output';
import { workbenchModel } from './json/workbench';
import { incrementalExport, ion } from './refused-formats';

const csv: FileFormat = { matches: ({ syntax }) => syntax === 'csv', read: readCsv };

/** The first that matches reads the file. */
const FORMATS: FileFormat[] = [
  ion,
  csv,
  incrementalExport,
  scanOutput,
  batchWrite,
  workbenchModel,
  dataPipeline,
  envelope,
  json,
];

export function formatFor(start: FileStart): FileFormat {
  return FORMATS.find((format) => format.matches(start))!;
}
