/** The items that the filter matches, looked up as it is typed. */
import { messageOf } from '../lib/job/errors';
import type { Found } from '../lib/job/look';
import { number } from '../lib/words/figures';
import { plainName, plainValue } from '../lib/words/values';
import { call, codeOf, pause } from './api';
import { element, fill, part, warningLines } from './dom';
import { expressionOf, setError, textOf } from './form';
import { withLabels } from './labels';

const TYPING_MS = 300;
const ROWS = 25;
const MAX_COLUMNS = 50;
const MAX_CELL_LENGTH = 500;

let latest: { query: string; abort: AbortController } | undefined;

/** Asks only if the question has changed, or `again`. A new question drops the answer to the one before. */
export async function findMatches({ again = false } = {}): Promise<void> {
  const body = { table: textOf('table'), where: expressionOf('where'), index: textOf('index'), limit: ROWS };
  const query = JSON.stringify(body);
  if (query === latest?.query && !again) return;
  latest?.abort.abort();
  latest = { query, abort: new AbortController() };
  const { signal } = latest.abort;
  const panel = part('#matches');
  panel.ariaBusy = 'true';
  await pause(TYPING_MS);

  let found: Found | undefined, problem: unknown;
  try {
    if (body.table) found = await call<Found>('/find', { body, signal });
  } catch (error) {
    problem = error;
  }
  if (signal.aborted) return;
  const badFilter = codeOf(problem) === 'InvalidExpression';
  let whyNone = 'Name a table to see its items.';
  if (badFilter) whyNone = 'Correct the filter to see its items.';
  else if (problem) whyNone = messageOf(problem);
  setError('where', badFilter ? messageOf(problem) : undefined);
  fill(part('h2', panel), body.where ? 'Matching items' : 'Items');
  fill(part('[role=status]', panel), found ? caption(found) : whyNone);
  fill(
    part('.warnings', panel),
    ...warningLines(found?.warnings?.map((warning) => withLabels(warning, body))),
  );
  fill(part('.grid', panel), found && grid(found, textOf('where')));
  part('.grid', panel).hidden = !found?.items.length;
  panel.ariaBusy = 'false';
}

function caption({ items: { length }, scanned, complete }: Found): string {
  if (complete && length === 0) return 'No items.';
  if (complete) return length === 1 ? '1 item.' : `All ${length} items.`;
  if (length === ROWS) return `The first ${length}. Run a count for the total.`;
  return `${length || 'None'} among the first ${number(scanned)} read. There may be more: run a count.`;
}

/** The keys come first, and then the attributes that the filter names. */
function grid({ items, keys: schema }: Found, where = ''): HTMLElement {
  const keys = schema.map(({ name }) => name);
  const others = items.flatMap((item) => Object.keys(item)).sort();
  const named = where.split(/\W+/).filter((word) => others.includes(word));
  const names = [...new Set([...keys, ...named, ...others])];
  const shown = names.slice(0, MAX_COLUMNS);
  const more = names.length - MAX_COLUMNS;
  const cell = (item: Found['items'][0], name: string): HTMLElement => {
    const text = Object.hasOwn(item, name) ? plainValue(item[name], MAX_CELL_LENGTH) : '';
    return element('td', { title: text }, text);
  };
  const heads = shown.map((name) =>
    element('th', { scope: 'col', className: keys.includes(name) ? 'key' : '' }, plainName(name)),
  );
  return element(
    'table',
    {},
    element('thead', {}, element('tr', {}, ...heads, more > 0 && element('th', {}, `and ${more} more`))),
    element('tbody', {}, ...items.map((item) => element('tr', {}, ...shown.map((name) => cell(item, name))))),
  );
}
