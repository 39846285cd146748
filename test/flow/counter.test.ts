import { Counter, WHOLE_ENTRY } from '../../lib/flow/counter';
import type { Done, Page, UnconfirmedWrite } from '../../lib/flow/pass';
import { emptyTally } from '../../lib/job/record';

/** Each letter is an entry, and its own id. */
function pageOf(letters: string, { isLast = false } = {}): Page<string> {
  const entries = [...letters];
  return {
    entries,
    scanned: entries.length,
    cursor: isLast ? undefined : 'more',
    idOf: (at) => entries[at]!,
  };
}

/** A checkpoint, and the counter of each worker that takes it in turn. */
function segment(leavesSource?: Done) {
  const { counts } = emptyTally();
  const checkpoint = { output: {} };
  const nextWorker = (): Counter => {
    checkpoint.output = JSON.parse(JSON.stringify(checkpoint.output)) as object;
    return new Counter(counts, checkpoint, leavesSource);
  };
  return { counts, checkpoint, nextWorker };
}

/** Does the entries that no earlier worker has done, and returns them. */
function completePage(counter: Counter, page: Page<string>, outcome: Done = 'written'): string {
  const left = [...page.entries.keys()].filter((at) => !counter.doneOf(page, at));
  for (const at of left) counter.count(at, 0, outcome);
  counter.finishPage(page);
  return left.map((at) => page.entries[at]).join('');
}

function breakOff(counter: Counter, page: Page<string>, done: number[], outcome: Done = 'written'): void {
  for (const at of done) counter.count(at, 0, outcome);
  counter.abandonPage(page);
}

const writeOf = (key: string): UnconfirmedWrite => ({ key, ifLanded: 'written' });

describe('a page that broke off', () => {
  it('is counted as far as it came, and stored under the released names', () => {
    const { counts, checkpoint, nextWorker } = segment();
    const counter = nextWorker();
    counter.markUnconfirmed(2, 0, writeOf('c'));
    breakOff(counter, pageOf('abcd'), [0, 1]);

    expect(counts).toMatchObject({ scanned: 2, matched: 2, written: 2 });
    expect(checkpoint.output).toEqual({
      ahead: {
        done: { a: [0], b: [0] },
        credit: 2,
        until: expect.any(Number) as number,
        doubts: [{ key: 'c', ifLanded: 'written', id: 'c', part: 0 }],
      },
    });
  });

  it.each([[['abcd']], [['a', 'bc', 'd']], [['abc', 'd']]])(
    'is written and counted once when it comes again as %j',
    (pages) => {
      const { counts, checkpoint, nextWorker } = segment();
      breakOff(nextWorker(), pageOf('abcd'), [0, 2]);

      const counter = nextWorker();
      const written = pages.map((letters) => completePage(counter, pageOf(letters)));

      expect(written.join('')).toBe('bd');
      expect(counts).toMatchObject({ scanned: 4, matched: 4, written: 4 });
      expect(checkpoint.output).toEqual({});
    },
  );

  it('may break off a second time', () => {
    const { counts, nextWorker } = segment();
    breakOff(nextWorker(), pageOf('abcd'), [0]);
    breakOff(nextWorker(), pageOf('abcd'), [2]);

    expect(completePage(nextWorker(), pageOf('abcd'))).toBe('bd');
    expect(counts).toMatchObject({ scanned: 4, matched: 4, written: 4 });
  });

  it('expects no entry again that the job has deleted from its source', () => {
    const { counts, nextWorker } = segment('deleted');
    breakOff(nextWorker(), pageOf('abcd'), [0, 1], 'deleted');

    expect(completePage(nextWorker(), pageOf('cd'), 'deleted')).toBe('cd');
    expect(counts).toMatchObject({ scanned: 4, matched: 4, deleted: 4 });
  });

  it('remembers each value of an entry, and counts the entry once', () => {
    const { counts, nextWorker } = segment();
    const first = nextWorker();
    first.count(0, 0, 'written');
    first.count(0, 2, 'written');
    first.abandonPage(pageOf('a'));

    const second = nextWorker();
    expect(second.doneOf(pageOf('a'), 0)).toEqual([0, 2]);
    second.count(0, 1, 'written');
    second.finishPage(pageOf('a'));
    expect(counts).toMatchObject({ scanned: 1, matched: 1, written: 3 });
  });

  it('does not take a key that has no item for a match', () => {
    const { counts, nextWorker } = segment();
    const first = nextWorker();
    first.count(0, WHOLE_ENTRY, 'absent');
    first.abandonPage(pageOf('ab'));

    expect(completePage(nextWorker(), pageOf('ab'))).toBe('b');
    expect(counts).toMatchObject({ scanned: 2, matched: 1, skipped: 1, written: 1 });
  });

  it("is forgotten at the segment's end, though someone else deleted one of its entries", () => {
    const { checkpoint, nextWorker } = segment();
    breakOff(nextWorker(), pageOf('abc'), [0]);

    completePage(nextWorker(), pageOf('bc', { isLast: true }));
    expect(checkpoint.output).toEqual({});
  });
});

describe('a write that had no reply when its page broke off', () => {
  function withUnconfirmed(letters: string) {
    const stopped = segment();
    const counter = stopped.nextWorker();
    [...letters].forEach((key, at) => counter.markUnconfirmed(at, 0, writeOf(key)));
    counter.abandonPage(pageOf(letters));
    return stopped;
  }

  it('is counted if the table shows it, and sent again if not', async () => {
    const { counts, nextWorker } = withUnconfirmed('ab');
    const counter = nextWorker();

    await counter.confirmWrites((writes) => Promise.resolve(writes.map(({ key }) => key === 'a')));

    expect(counts).toMatchObject({ scanned: 1, written: 1 });
    expect(counter.hasUnconfirmedWrites()).toBe(true);
    expect(completePage(counter, pageOf('ab'))).toBe('b');
    expect(counts).toMatchObject({ scanned: 2, matched: 2, written: 2 });
  });

  it('is kept by a worker that sent nothing, and reported lost by one that sent the page again', () => {
    const { nextWorker } = withUnconfirmed('ab');
    expect(nextWorker().abandonPage(pageOf('ab'))).toBe(true);

    const counter = nextWorker();
    expect(counter.hasUnconfirmedWrites()).toBe(true);
    counter.count(0, 0, 'written');
    expect(counter.abandonPage(pageOf('ab'))).toBe(false);
  });

  it('is reported lost if it does not fit into a checkpoint', () => {
    const counter = segment().nextWorker();
    counter.markUnconfirmed(0, 0, writeOf('a'.repeat(200_000)));

    expect(counter.abandonPage(pageOf('a'))).toBe(false);
  });

  it('is not kept if its reply came in time', () => {
    const counter = segment().nextWorker();
    counter.markUnconfirmed(0, 0, writeOf('a'));
    breakOff(counter, pageOf('ab'), [0]);

    expect(counter.hasUnconfirmedWrites()).toBe(false);
  });
});
