/** Whether a file is CSV or JSON. */
import type { Format } from '../../job/request';
import type { Storage } from '../storage/storage';
import type { ReadOptions } from '../text/row';
import { readText } from '../text/text';
import type { InputFile } from './input';

export type Syntax = 'csv' | 'json';

/** By its manifest, else by the request, else by its name. */
export function declaredSyntax(file: InputFile, format?: Format): Syntax | undefined {
  const [, extension] = /\.([ct]sv|jsonl?|ndjson)(\.gz)?$/i.exec(file.location) ?? [];
  const name = file.format ?? format ?? extension;
  if (name === undefined) return undefined;
  return /sv$/i.test(name) ? 'csv' : 'json';
}

export function syntaxOfText(start: string): Syntax {
  return /^\s*[^\s[{]/.test(start) ? 'csv' : 'json';
}

/** Opens the file only if nothing declares its syntax. A blank file then has none. */
export async function findSyntax(
  storage: Storage,
  file: InputFile,
  { format, encoding }: ReadOptions,
): Promise<Syntax | undefined> {
  const declared = declaredSyntax(file, format);
  if (declared) return declared;
  const origin = { location: file.location, warn: () => {} };
  for await (const text of readText(storage.read(file.location), origin, encoding)) {
    if (/\S/.test(text)) return syntaxOfText(text);
  }
  return undefined;
}
