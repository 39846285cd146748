/** What is at stake in a request, for the CLI's prompt and the page's confirmation. */
import type { Job, Lacking, Matching, Preview } from '../job/job';
import type { AnyRequest } from '../job/request';
import { counted, number } from './figures';

const IF_EXISTS = {
  overwrite: 'overwrite: an item with the same key is replaced, and loses what the new one lacks',
  merge: 'merge: an item with the same key takes the new values, and keeps its other attributes',
  skip: 'skip: an item with the same key stays as it is',
};

/** The preview, with its estimates replaced by the counts of a dry run, unless that read only a sample. */
export function afterDryRun(preview: Preview, { request, counts, result }: Job): Preview {
  const { marker }: AnyRequest = request;
  // With a marker, a dry run may have read the table twice.
  if (result?.estimated || marker) return preview;
  const { scanned, matched } = counts;
  const lacking = result?.lacking as Lacking | undefined;
  return {
    ...preview,
    tables: preview.tables.map((table) =>
      table.fullScan ? { ...table, items: scanned, exact: true, atLeast: undefined } : table,
    ),
    matching: preview.matching && { items: matched, outOf: scanned, exact: true, sampled: scanned, lacking },
  };
}

export function itemCountText({
  items,
  exact,
  atLeast,
}: Pick<Preview['tables'][0], 'items' | 'exact' | 'atLeast'>): string {
  if (exact) return counted(items);
  return `${atLeast ? 'at least' : 'about'} ${counted(items)}`;
}

export function matchingText({ items, outOf, exact, sampled, atLeast }: Matching): string {
  if (exact) return `${number(items)} of ${counted(outOf)}`;
  if (atLeast) return `${number(items)} of the first ${number(outOf)} items, and there are more`;
  if (items === 0) return `none of ${number(sampled)} sampled items, out of about ${number(outOf)}`;
  return `about ${number(items)} of ${number(outOf)} items, judging by ${number(sampled)}`;
}

/** `basis` says how far the count can be trusted. */
export function lackingText(
  { items, attributes }: Lacking,
  basis: Pick<Matching, 'exact' | 'atLeast'>,
): string {
  const count = itemCountText({ ...basis, items });
  const verbs = items === 1 ? 'matches only because it lacks' : 'match only because they lack';
  const tests = attributes.map((name) => `attribute_exists(${name})`).join(' AND ');
  return `${count} ${verbs} ${attributes.join(' or ')}. To leave such items out, write: (your filter) AND ${tests}`;
}

/** What becomes of an item that is there already, where the request has a say in that. */
export function ifExistsText({ operation, ifExists = 'overwrite' }: AnyRequest): string | undefined {
  return operation === 'copy' || operation === 'import' ? IF_EXISTS[ifExists] : undefined;
}

/** Nothing, for an operation that changes no table. */
export function undoText({ operation, undoable, method, follow }: AnyRequest): string | undefined {
  if (operation === 'count' || operation === 'diff' || operation === 'export') return undefined;
  if (undoable) return 'possible: the job keeps a journal';
  if (operation === 'undo') return 'none: an undo keeps no journal';
  if (method === 'recreate') return 'none: the table is dropped';
  if (follow) return 'none: a live migration keeps no journal';
  return 'none: without "undoable", the job keeps no journal';
}
