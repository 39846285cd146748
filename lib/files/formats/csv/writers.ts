import type { LineWriter } from '../../text/write-lines';
import { csvHeader, csvLine } from './cells';
import { widenCsv } from './widen';

function delimited(format: 'csv' | 'tsv', delimiter: string): LineWriter {
  return {
    format,
    nameInManifest: format.toUpperCase(),
    extension: format,
    header: (columns) => csvHeader(columns, delimiter),
    line: (item, columns) => csvLine(item, columns, delimiter),
    widen: (lines, narrow, wide) => widenCsv(lines, narrow, wide, delimiter),
    loses: `The format "${format}" loses types. Unless the import names their "types", numbers, booleans, nulls, sets, binary, and empty lists and maps become text, and text that holds typed JSON becomes a list or a map. An empty string or binary looks like a missing attribute. "dynamodb-json" loses nothing.`,
  };
}

export const csvWriter: LineWriter = { ...delimited('csv', ','), defaultFor: /\.csv(\.gz)?$/i };

/** It is the default for no name: a stored job with a .tsv file and no `format` is an export in JSON. */
export const tsvWriter = delimited('tsv', '\t');
