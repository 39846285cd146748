/** The formats that are text: CSV, TSV, and the many shapes of JSON. */
import { textFormat } from '../text/adapter';
import type { LineWriter } from '../text/write-lines';
import { csv } from './csv/reader';
import { csvWriter, tsvWriter } from './csv/writers';
import { batchWrite } from './json/batch-write';
import { dataPipeline } from './json/data-pipeline';
import { envelope } from './json/envelope';
import { json } from './json/reader';
import { scanOutput } from './json/scan-output';
import { workbenchModel } from './json/workbench';
import { plainJsonWriter, typedJsonWriter } from './json/writers';
import { incrementalExport, ion } from './refused-formats';

/** The first that matches reads the file. */
const READERS = [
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

export const LINE_WRITERS = {
  'dynamodb-json': typedJsonWriter,
  json: plainJsonWriter,
  csv: csvWriter,
  tsv: tsvWriter,
} satisfies Record<string, LineWriter>;

export const text = textFormat(READERS, Object.values(LINE_WRITERS));
