import { textTable, widthOf } from '../../lib/cli/terminal/text-table';
import { emptyTally } from '../../lib/job/record';
import { viewJob, summarize } from '../../lib/job/view';
import { changeOf } from '../../lib/words/changes';
import { rate } from '../../lib/words/figures';
import { summaryOf } from '../../lib/words/summary';
import { plainValue } from '../../lib/words/values';

const key = { id: { S: 'a' } };
const record = (request, more) => ({
  id: 'j',
  status: 'succeeded',
  request,
  warnings: [],
  before: { milliseconds: 0 },
  run: { startedAt: 0 },
  carried: emptyTally(),
  ...more,
});
const headline = (request, result) => summaryOf(viewJob(record(request, { result }), [], 1)).headline;

test.each([
  [{ S: '12' }, '"12"'],
  [{ N: '1'.repeat(38) }, '1'.repeat(38)],
  [{ S: '\x1b\n\u202e' }, '"\\x1b\\n\\u202e"'],
  [{ M: { 'a b': { L: [{ NULL: true }, { NS: ['1'] }] } } }, '{"a b": [null, <<1>>]}'],
])('%j in plain text', (value, text) => expect(plainValue(value, 30)).toBe(text));

test('a change names only what differs, even at the end of a long value', () => {
  const item = (end, SS) => ({ ...key, set: { SS }, m: { M: { text: { S: 'x'.repeat(390_000) + end } } } });
  expect(changeOf('changed', key, item('1', ['a', 'b']), item('2', ['b', 'a'])).attributes).toEqual([
    { name: 'm.text', before: `…${'x'.repeat(15)}1"`, after: `…${'x'.repeat(15)}2"` },
  ]);
});

test('a change of a huge item is small', () => {
  const item = (S) => Object.fromEntries(Array.from({ length: 100 }, (_, i) => ['n'.repeat(999) + i, { S }]));
  const change = changeOf('changed', key, item('a'.repeat(3000)), item('b'.repeat(3000)));
  expect(change.more).toBe(94);
  expect(JSON.stringify(change).length).toBeLessThan(1500);
});

test('the headline gives the answer, and owns up to an estimate', () => {
  expect(headline({ operation: 'count' }, { items: 1200, estimated: true })).toBe(
    'About 1,200 items, estimated from a sample.',
  );
  expect(headline({ operation: 'diff' }, { missing: 0, changed: 2, extra: 1 })).toBe(
    'The tables differ: 2 changed, 1 extra in the target.',
  );
  const estimate = { readUnits: 1, writeUnits: 1, costUsd: 2, seconds: 120 };
  expect(headline({ operation: 'delete' }, { dryRun: true, wouldDelete: 1, estimate })).toBe(
    'Would delete 1 item, for about $2.00, in about 2 min.',
  );
});

test('a move is told as one, not as a write and a delete', () => {
  const carried = { ...emptyTally(), counts: { ...emptyTally().counts, written: 3 } };
  expect(summaryOf(viewJob(record({ operation: 'move' }, { carried }), [], 1)).headline).toBe(
    'Moved 3 items.',
  );
  expect(headline({ operation: 'move' }, { dryRun: true, wouldWrite: 3 })).toBe('Would move 3 items.');
});

test.each(['cancelled', 'failed'])('a %s job keeps its progress', (status) => {
  const job = record({ operation: 'count' }, { status, pass: { segments: 1, expectedItems: 100 } });
  const segment = { ...emptyTally(), counts: { ...emptyTally().counts, scanned: 25 } };
  const view = viewJob({ ...job, final: summarize(job, [segment]) }, [], 100_000);
  expect([view.progress, rate(view.itemsPerSecond)]).toEqual([0.25, 'under 1/s']);
});

test('the rate counts a segment that has just ended', () => {
  const job = record({ operation: 'count' }, { status: 'running', pass: { segments: 3 } });
  const segments = [
    { active: true, updatedAt: 9900, itemsPerSecond: 1 },
    { done: true, updatedAt: 9500, itemsPerSecond: 20 },
    { done: true, updatedAt: 8000, itemsPerSecond: 300 },
  ].map((segment) => ({ ...emptyTally(), ...segment }));
  expect(viewJob(job, segments, 10_000).itemsPerSecond).toBe(21);
});

test('a table fits its width, with wide characters', () => {
  const lines = textTable(
    [
      ['ID', 'NAME'],
      ['1', '日本語'.repeat(9)],
    ],
    { width: 15 },
  ).split('\n');
  expect([lines[1], widthOf(lines[1])]).toEqual(['1   日本語日本…', 15]);
});
