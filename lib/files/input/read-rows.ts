import { createHash } from 'node:crypto';
import { formatFor } from '../formats/formats';
import type { Bytes, Storage } from '../storage/storage';
import { jsonStart } from '../text/json-start';
import type { ReadOptions, Rows } from '../text/row';
import { type Origin, invalidFile, peek, readText } from '../text/text';
import type { InputFile } from './input';
import { declaredSyntax, syntaxOfText } from './syntax';

/** Streams the rows of one file. At its end, checks it against what its manifest says. */
export async function* readRows(
  storage: Storage,
  file: InputFile,
  options: ReadOptions,
  warn: Origin['warn'],
): Rows {
  const origin = { location: file.location, warn };
  const md5 = createHash('md5');
  async function* bytes(): Bytes {
    for await (const chunk of storage.read(file.location)) {
      if (file.md5) md5.update(chunk);
      yield chunk;
    }
  }

  const [chunks, text] = await peek(readText(bytes(), origin, options.encoding));
  const head = chunks.join('');
  const format = file.format ?? options.format;
  const isCsv = (declaredSyntax(file, format) ?? syntaxOfText(head)) === 'csv';
  const syntax = isCsv && /\S/.test(head) ? 'csv' : 'json';
  const own = {
    ...options,
    format,
    isExported: Boolean(file.format),
    declared: file.format ? [] : options.declared,
  };
  for (const name of own.declared) {
    if (syntax === 'json' && own.types.get(name) === 'JSON')
      warn(`The type JSON is for cells of CSV. In a JSON file, "${name}" is read as it is.`);
  }
  const reader = formatFor({ head, syntax, json: jsonStart(head), options: own });
  let count = 0;
  for await (const rows of reader.read(head, text, origin, own)) {
    count += rows.length;
    yield rows;
  }

  if (file.md5 && md5.digest('base64') !== file.md5)
    throw invalidFile(origin, 'its checksum is not the one in the manifest, so it is damaged or was edited');
  if (file.rows !== undefined && count !== file.rows)
    throw invalidFile(origin, `it has ${count} items, but the manifest says ${file.rows}`);
}
