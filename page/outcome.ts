/** What a job did or would do, in words. */
import type { Job } from '../lib/job/job';
import type { ItemChange } from '../lib/job/results';
import type { Fact } from '../lib/words/facts';
import { CONTESTED, kindText, summaryOf } from '../lib/words/summary';
import { type Child, element, warningLines } from './dom';
import { jobWithLabels } from './labels';

/** The facts that have a place of their own on a card. */
const ELSEWHERE = [
  'job',
  'replay',
  'where',
  'index',
  'update',
  'table',
  'target',
  'counts',
  'phase',
  'lag',
  'segments',
  'time left',
  'used',
  'console',
  'error',
];
const OPEN_CHANGES = 3;

export function outcomeOf(given: Job): Child[] {
  const job = jobWithLabels(given);
  const { headline, facts, changes, caption } = summaryOf(job);
  const rows = factRows(facts);
  const first = changes.slice(0, OPEN_CHANGES);
  const rest = changes.slice(OPEN_CHANGES);
  return [
    job.status !== 'running' && element('p', { className: 'headline' }, headline),
    job.error && element('p', { className: 'error' }, `${job.error.code}: ${job.error.message}`),
    ...warningLines(job.warnings),
    rows.length > 0 && element('dl', {}, ...rows),
    first.length > 0 && element('p', { className: 'hint' }, caption),
    first.length > 0 && examples(first),
    rest.length > 0 && element('details', {}, element('summary', {}, `${rest.length} more`), examples(rest)),
  ];
}

function factRows(facts: Fact[]): HTMLElement[] {
  let subject = '';
  return facts.flatMap(([label, text]) => {
    subject = label || subject;
    if (ELSEWHERE.includes(subject)) return [];
    return [
      element(
        'dt',
        {},
        label.replace(/^./, (letter) => letter.toUpperCase()),
      ),
      element('dd', {}, text),
    ];
  });
}

function examples(changes: ItemChange[]): HTMLElement {
  const lines = changes.flatMap(({ kind, key, attributes, more, contested }) => [
    element('p', {}, element('b', {}, kindText(kind)), ` ${key}${contested ? CONTESTED : ''}`),
    element(
      'ul',
      {},
      ...attributes.map(({ name, before, after }) =>
        element(
          'li',
          {},
          `${name}: `,
          before ? element('del', {}, before) : '(absent)',
          ' → ',
          after ? element('ins', {}, after) : '(absent)',
        ),
      ),
      more !== undefined && element('li', {}, `and ${more} more`),
    ),
  ]);
  return element('div', { className: 'examples' }, ...lines);
}
