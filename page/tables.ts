/** The choice of a table and of its indexes. */
import { messageOf } from '../lib/job/errors';
import type { TableList } from '../lib/job/look';
import { number, size } from '../lib/words/figures';
import { call } from './api';
import { element, fill, part } from './dom';
import { control } from './form';

let tables: TableList['tables'] = [];
/** Why the list is missing or partial. If this is set, the table's name is typed rather than picked. */
let listProblem = '';

const option = (value: string, text = value): HTMLElement => element('option', { value }, text);

/** Never changes the choice. Where the list is missing or partial, the name can be typed. */
export async function loadTables(): Promise<void> {
  try {
    const list = await call<TableList>('/tables');
    tables = list.tables;
    const gaps = [
      !tables.length && 'No tables were found.',
      list.next && 'Only the first tables are suggested.',
    ];
    listProblem = [...gaps, ...(list.warnings ?? [])].filter(Boolean).join(' ');
  } catch (error) {
    if (tables.length === 0) listProblem = messageOf(error);
  }
  const picker = control('table');
  const names = tables.map(({ name }) => name);
  if (picker.tagName === 'SELECT' && listProblem && !picker.value) {
    const input = element('input', { id: 'table', required: true, placeholder: 'The name of a table' });
    input.setAttribute('list', 'table-names');
    input.setAttribute('aria-describedby', 'table-hint');
    picker.replaceWith(input);
  } else if (picker.tagName === 'SELECT') {
    const chosen = picker.value || (tables.find(({ items }) => items > 0) ?? tables[0]!).name;
    fill(picker, ...[...new Set([...names, chosen])].map((name) => option(name)));
    picker.value = chosen;
  }
  fill(part('#table-names'), ...names.map((name) => option(name)));
  describeTable();
}

export function describeTable(): void {
  const table = tables.find(({ name }) => name === control('table').value);
  const facts = table && [
    `Key ${table.keys.map(({ name }) => name).join(', ')}`,
    // DynamoDB brings its count up to date only every six hours, so zero says nothing.
    table.items > 0 && `about ${number(table.items)} items, ${size(table.bytes)}`,
    table.readOnly && 'read-only',
  ];
  fill(part('#table-hint'), facts?.filter(Boolean).join(' · ') ?? listProblem);
  const picker = control('index');
  const indexes = table?.indexes.map(({ name }) => name) ?? [];
  const chosen = picker.value;
  fill(picker, option('', 'None'), ...indexes.map((name) => option(name)));
  picker.value = indexes.includes(chosen) ? chosen : '';
}
