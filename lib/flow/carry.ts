/** Takes one page through a pass's transform to its writer, and has each outcome counted. */
import { Rejection } from '../job/errors';
import { type Counter, WHOLE } from './counter';
import type { Outcome, Page, Source, Writer } from './pass';
import type { Reject } from '../job/results';
import { type RejectLimit, rejectOf } from './rejects';

export interface Route {
  source: Source<unknown>;
  transform?: (entry: unknown) => unknown[] | Promise<unknown[]>;
  writer: Writer<unknown>;
  counter: Counter;
  rejects: RejectLimit;
}

interface Position {
  index: number;
  /** Which of the values that the transform made of that entry. */
  part: number;
}

export async function carry(
  page: Page<unknown>,
  { source, transform, writer, counter, rejects }: Route,
): Promise<void> {
  const refused: (Position & { reject: Reject })[] = [];
  const unjudged = new Set<number>();
  const refuse = ({ index, part }: Position, rejection: Rejection): void => {
    counter.dismiss(index, part);
    refused.push({ index, part, reject: rejectOf(source.originOf!(page.entries[index]), rejection) });
  };
  const setAside = (): Promise<void> =>
    rejects.setAside(refused.splice(0), ({ index, part, reject }) =>
      counter.count(index, part, 'file' in reject || unjudged.has(index) ? 'unusable' : 'rejected'),
    );

  const [values, positions]: [unknown[], Position[]] = [[], []];
  for (const [index, entry] of page.entries.entries()) {
    const done = counter.doneOf(page, index);
    if (done?.includes(WHOLE)) continue;
    if (entry === undefined) {
      // If it was done, then it is absent because this job deleted it.
      if (!done) counter.count(index, WHOLE, 'absent');
      continue;
    }
    const rejection = source.rejectionOf?.(entry);
    if (rejection) {
      // If it was done, then this job's own write may have removed what the filter reads.
      if (done) continue;
      unjudged.add(index);
      refuse({ index, part: WHOLE }, rejection);
      continue;
    }
    try {
      const made = transform ? await transform(entry) : [entry];
      if (made.length === 0) counter.count(index, WHOLE, 'skipped');
      made.forEach((value, part) => {
        if (done?.includes(part)) return;
        values.push(value);
        positions.push({ index, part });
      });
    } catch (error) {
      if (!(error instanceof Rejection)) throw error;
      refuse({ index, part: WHOLE }, error);
    }
  }
  await setAside();

  const report = (at: number, outcome: Outcome): void => {
    const position = positions[at]!;
    if (typeof outcome === 'string') counter.count(position.index, position.part, outcome);
    else if (outcome instanceof Rejection) refuse(position, outcome);
    else counter.doubt(position.index, position.part, outcome);
  };
  await writer.write(values, report, (at) => source.originOf?.(page.entries[positions[at]!.index]));
  await setAside();
  counter.finishPage(page);
}
