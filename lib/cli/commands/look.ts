/** The commands `tables` and `find`, which read without starting a job. */
import { FIND_LIMIT, type FindRequest, type Found, type TableList } from '../../job/look';
import type { KeyAttribute } from '../../job/table';
import type { Jobs } from '../../service/job-service';
import { counted, number } from '../../words/figures';
import { oneLine, plainName, plainValue } from '../../words/values';
import { textTable, widthOf } from '../terminal/text-table';

export async function allTables(jobs: Jobs, match?: string): Promise<TableList> {
  let last = await jobs.tables({ match });
  const pages = [last];
  while (last.next) {
    last = await jobs.tables({ match, next: last.next });
    pages.push(last);
  }
  const warnings = pages.flatMap((page) => page.warnings ?? []);
  return { tables: pages.flatMap(({ tables }) => tables), ...(warnings.length > 0 && { warnings }) };
}

/** Goes on past the bounds of one call, until the limit or the table's end. */
export async function findAll(
  jobs: Jobs,
  request: FindRequest,
  onProgress: (found: Found) => void,
): Promise<Found> {
  const { limit = FIND_LIMIT.usual } = request;
  let found = await jobs.find(request);
  while (!found.complete && found.items.length < limit) {
    onProgress(found);
    const more = await jobs.find({ ...request, limit: limit - found.items.length, next: found.next });
    found = {
      ...more,
      items: [...found.items, ...more.items],
      scanned: found.scanned + more.scanned,
      warnings: found.warnings,
    };
  }
  return found;
}

export function tablesText({ tables }: TableList, width?: number): string {
  if (tables.length === 0) return 'No tables.';
  const keysText = (keys: KeyAttribute[]): string =>
    keys.map(({ name, type }) => `${plainName(name)} (${type})`).join(', ');
  const rows = tables.map(({ name, readOnly, items, keys, indexes }) => [
    readOnly ? `${name} (read-only)` : name,
    // A new table, and any on some emulators, reports zero however much it holds.
    items > 0 ? number(items) : '?',
    keysText(keys),
    indexes.map((index) => index.name).join(', '),
  ]);
  return textTable([['TABLE', '~ITEMS', 'KEYS', 'INDEXES'], ...rows], { width, right: [1], keep: [0, 1] });
}

/** The keys come first, and then the attributes that most items have. */
export function itemsText({ items, keys }: Found, width?: number): string {
  const uses = new Map(keys.map(({ name }) => [name, items.length + 1]));
  for (const name of items.flatMap(Object.keys)) uses.set(name, (uses.get(name) ?? 0) + 1);
  const names = [...uses.keys()].sort((a, b) => uses.get(b)! - uses.get(a)!);
  const rows = [
    names.map(plainName),
    ...items.map((item) =>
      names.map((name) => (Object.hasOwn(item, name) ? plainValue(item[name], width ?? Infinity) : '')),
    ),
  ];
  // Keys tell the items apart, so they stay whole while that leaves room for more.
  const keyWidth = Math.max(...rows.map((row) => widthOf(row.slice(0, keys.length).join('  '))));
  const keep = keyWidth <= (width ?? Infinity) * 0.6 ? keys.map((_, column) => column) : [];
  return textTable(rows, { width, keep });
}

export function searchText({ items, scanned }: Found): string {
  return `Found ${counted(items.length)} among ${number(scanned)} read.`;
}

export function foundSummary(found: Found): string {
  if (!found.complete)
    return `${searchText(found)} There may be more: raise --limit, or use count or export.`;
  return found.items.length > 0
    ? `${searchText(found)} There are no more.`
    : `No item matches, of ${number(found.scanned)} read.`;
}

/** To standard error, so that standard output holds only the table or the document. */
export function note(...lines: string[]): void {
  for (const line of lines) process.stderr.write(`${oneLine(line)}\n`);
}
