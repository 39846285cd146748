/** Makes one format on bytes out of all the text formats, which see only decoded text and write only lines. */
import type { Format } from '../../job/request';
import type { FileFormat, FileKind } from '../formats/contract/format';
import type { OpenFile, ReadOptions, Rows } from '../formats/contract/reading';
import { peek } from '../storage/peek';
import { jsonStart } from './json-start';
import { readText } from './text';
import type { Syntax, TextReader } from './text-reader';
import { type LineWriter, writerOfLines } from './write-lines';

const KINDS: Record<Syntax, FileKind> = {
  csv: { name: 'CSV', hasUntypedCells: true },
  json: { name: 'JSON', hasUntypedCells: false },
};

/** The first of `readers` that matches reads a file, so the last must match any. */
export function textFormat(readers: TextReader[], writers: LineWriter[]): FileFormat {
  return {
    sniff: () => true,
    read: (file, options, cursor) => withoutFirst(cursor, allRows(readers, file, options)),
    kindByName(location, format) {
      const syntax = syntaxByName(location, format);
      return syntax && KINDS[syntax];
    },
    async kindByContent(file, { encoding }) {
      for await (const text of readText(file.bytes, file, encoding)) {
        if (/\S/.test(text)) return KINDS[syntaxByContent(text)];
      }
      return undefined;
    },
    writers: writers.map(writerOfLines),
  };
}

async function* allRows(readers: TextReader[], file: OpenFile, options: ReadOptions): Rows {
  const [chunks, text] = await peek(readText(file.bytes, file, options.encoding));
  const head = chunks.join('');
  // A blank file has no header for CSV to find. As JSON, it simply has no rows.
  const isBlank = !/\S/.test(head);
  const syntax = isBlank ? 'json' : (syntaxByName(file.location, options.format) ?? syntaxByContent(head));
  for (const name of options.declared) {
    if (syntax === 'json' && options.types.get(name) === 'JSON')
      file.warn(`The type JSON is for cells of CSV. In a JSON file, "${name}" is read as it is.`);
  }
  const start = { head, syntax, json: jsonStart(head), options };
  const reader = readers.find((one) => one.matches(start))!;
  yield* reader.read(head, text, file, options);
}

/** Text has no index, so the rows before a cursor are read again. Their batches come empty, so that the caller can stop. */
async function* withoutFirst(count: number, batches: Rows): Rows {
  let left = count;
  for await (const rows of batches) {
    yield left > 0 ? rows.slice(left) : rows;
    left -= rows.length;
  }
}

function syntaxByName(location: string, format: Format | undefined): Syntax | undefined {
  const name = format ?? /\.([ct]sv|jsonl?|ndjson)(\.gz)?$/i.exec(location)?.[1];
  if (name === undefined) return undefined;
  return /sv$/i.test(name) ? 'csv' : 'json';
}

function syntaxByContent(start: string): Syntax {
  return /^\s*[^\s[{]/.test(start) ? 'csv' : 'json';
}
