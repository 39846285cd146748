import type { Item } from '../../items/item';
import { lazyStateOf } from '../../items/lazy-item';
import { toTypedJson } from '../../items/typed-json';
import type { Format } from '../../job/request';
import { csvHeader, csvLine } from './csv/cells';
import { toPlainJson } from './json/plain';

interface Writer {
  extension: string;
  delimiter?: string;
  header?: (columns: string[]) => string;
  line: (item: Item, columns: string[]) => string;
  /** What an import of the file cannot get back unaided. */
  loses?: string;
}

/** A lazy item is written as DynamoDB sent it, unless a look-alike has spread it over several lines. */
function typedLine(item: Item): string {
  const json = lazyStateOf(item)?.json;
  return json && !json.includes('\n') && !json.includes('\r') ? json : toTypedJson(item);
}

function delimited(format: Format, delimiter: string): Writer {
  return {
    extension: format,
    delimiter,
    header: (columns) => csvHeader(columns, delimiter),
    line: (item, columns) => csvLine(item, columns, delimiter),
    loses: `The format "${format}" loses types. Unless the import names their "types", numbers, booleans, nulls, sets, binary, and empty lists and maps become text, and text that holds typed JSON becomes a list or a map. An empty string or binary looks like a missing attribute. "dynamodb-json" loses nothing.`,
  };
}

export const WRITERS: Record<Format, Writer> = {
  'dynamodb-json': { extension: 'json', line: (item) => `{"Item":${typedLine(item)}}` },
  json: {
    extension: 'json',
    line: toPlainJson,
    loses:
      'The format "json" loses types: sets become lists, and binary becomes base64 text. "dynamodb-json" loses nothing.',
  },
  csv: delimited('csv', ','),
  tsv: delimited('tsv', '\t'),
};

export function formatOf({ format, file }: { format?: Format; file: string }): Format {
  return format ?? (/\.csv(\.gz)?$/i.test(file) ? 'csv' : 'dynamodb-json');
}
