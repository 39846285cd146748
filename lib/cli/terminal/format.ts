import type { Job, Preview, Status } from '../../job/job';
import { describePlace, isAws } from '../../job/place';
import type { AnyRequest } from '../../job/request';
import type { ItemChange } from '../../job/results';
import { type Fact, requestFacts } from '../../words/facts';
import { counted, duration, number, percent, size } from '../../words/figures';
import { ifExistsText, lackingText, matchingText, itemCountText, undoText } from '../../words/stakes';
import { CONTESTED, kindText, summaryOf, title } from '../../words/summary';
import { undoneStatus } from '../../words/undone';
import { printable } from '../../words/values';
import { results } from '../pipes/pipes';
import { jobWithFlags, withFlags } from './flag-names';
import { textTable } from './text-table';

export { duration, number, printable, size, title };

const COLOURS = { succeeded: 32, failed: 31, cancelled: 33, running: 36 };
const BOLD = 1;
const UNDONE_COLOUR = COLOURS.cancelled;
const SHORT_ID = 8;

function styled(text: string, style: number): string {
  const coloured = results().isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return coloured ? `\x1b[${style}m${text}\x1b[0m` : text;
}

function terminalWidth(): number {
  return (results().isTTY && results().columns) || Infinity;
}

/** On a terminal, text breaks at spaces and goes on under its own start. */
function hangingIndent(lead: string, text: string): string {
  const room = terminalWidth() - lead.length;
  const broken =
    room > 20 && room < text.length
      ? text.replace(new RegExp(`(?=.{${room + 1}})(.{1,${room}}|\\S+) |.+`, 'g'), (all, line?: string) =>
          line ? `${line}\n` : all,
        )
      : text;
  return lead + broken.replaceAll('\n', `\n${' '.repeat(lead.length)}`);
}

export function jobText(job: Job): string {
  const { status, finishedAt, createdAt } = job;
  const { title, headline, facts, changes, caption } = summaryOf(jobWithFlags(job));
  const took = finishedAt ? ` in ${duration((Date.parse(finishedAt) - Date.parse(createdAt)) / 1000)}` : '';
  const width = Math.max(...facts.map(([label]) => label.length));
  return [
    styled(hangingIndent('', headline), BOLD),
    ...(changes.length > 0 ? ['', `${caption}:`, ...changes.flatMap(changeLines).map(printable)] : []),
    '',
    `${title}: ${styled(status, COLOURS[status])}${took}`,
    ...facts.map(([label, text]) => hangingIndent(`  ${label.padEnd(width)}  `, text)),
  ].join('\n');
}

function changeLines({ kind, key, attributes, more, contested }: ItemChange): string[] {
  const width = Math.max(0, ...attributes.map(({ name }) => name.length));
  return [
    `  ${kindText(kind).padEnd(9)}  ${key}${contested ? CONTESTED : ''}`,
    ...attributes.map(({ name, before = '(absent)', after = '(absent)' }) =>
      hangingIndent(`    ${name.padEnd(width)}  `, kind === 'added' ? after : `${before} → ${after}`),
    ),
    ...(more ? [`    and ${counted(more, 'more attribute')}`] : []),
  ];
}

export function jobsTable(jobs: Job[], now = Date.now()): string {
  const rows = jobs.map(({ id, status, undoneBy, result, createdAt, counts, request, place }) => [
    id.slice(0, SHORT_ID),
    undoneStatus({ id, undoneBy, result }) ?? status,
    age((now - Date.parse(createdAt)) / 1000),
    number(counts.scanned),
    place ? (isAws(place) ? place.region : new URL(place.endpoint).host) : '',
    [title(request), ...requestFacts(request).map((fact) => fact.join(' '))].join(' '),
  ]);
  return textTable([['ID', 'STATUS', 'AGE', 'SCANNED', 'PLACE', 'REQUEST'], ...rows], {
    width: terminalWidth(),
    right: [2, 3],
    keep: [0, 1, 2, 3],
    paint: (cell, row, column) =>
      row > 0 && column === 1 ? styled(cell, COLOURS[cell as Status] ?? UNDONE_COLOUR) : cell,
  });
}

function age(seconds: number): string {
  const units = [
    ['d', 86_400],
    ['h', 3600],
    ['m', 60],
  ] as const;
  const [unit, length] = units.find(([, length]) => seconds >= length) ?? ['s', 1];
  return `${Math.max(0, Math.floor(seconds / length))}${unit}`;
}

export function previewText(request: AnyRequest, { tables, matching, warnings = [] }: Preview): string {
  const undo = undoText(request);
  const lines: [label: string, text: string | undefined][] = [
    ...tables.map((table): Fact => [table.atRisk ? 'changes' : 'uses', tableText(table)]),
    ...requestFacts(request),
    ['steps', request.transform && JSON.stringify(request.transform)],
    ['matches', matching && matchingText(matching)],
    ['of them', matching?.lacking && lackingText(matching.lacking, matching)],
    ['sample', request.sample ? `only about ${percent(request.sample)} of the partition keys` : undefined],
    ['writes', ifExistsText(request)],
    ['cap', request.maxCostUsd ? `it stops near $${request.maxCostUsd}, even if it is not done` : undefined],
    ['undo', undo && withFlags(undo, {})],
    ...warnings.map((warning): Fact => ['warning', withFlags(warning, request)]),
  ];
  const shown = lines.flatMap(([label, text]) => (text ? `  ${label.padEnd(7)} ${text}` : []));
  return printable([title(request), ...shown].join('\n'));
}

function tableText(table: Preview['tables'][0]): string {
  const { name, bytes, replicas } = table;
  const reach = replicas ? `, with replicas in ${replicas.join(', ')}` : '';
  return `table ${name}: ${itemCountText(table)} (${size(bytes)}), ${describePlace(table)}${reach}`;
}
