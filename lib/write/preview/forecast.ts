/** The result of a dry run: what the real run would do, and what that would take. */
import { secondsFor } from '../../dynamodb/pacing/budget-rules';
import type { Context, EndedPass } from '../../flow/context';
import { processorSeconds } from '../../flow/processor';
import { sampleNote, scaled } from '../../flow/sample';
import { PRICES, costOn, roundUsd } from '../../job/prices';
import { sumTallies } from '../../job/record';
import type { Estimate, Result } from '../../job/results';
import type { Effect } from '../changes/change';
import type { Collisions } from '../collisions/collisions';
import { type Count, EFFECTS, type Figures, figures } from './dry-run';

type Counts = Record<Count, number>;

/** What the real run makes of an item that gives way to another with its key. */
export type LoserOutcome = 'written' | 'skipped' | 'rejected';

/** The figure `main` is reported even if it is zero. `sharedKeys` is absent where no table is written. */
export function forecastOf(
  job: Context,
  ended: EndedPass,
  main: 'wouldWrite' | 'wouldDelete',
  sharedKeys?: { collisions: Collisions; loser: LoserOutcome },
): Result {
  const sum = (name: Count): number => figures.sum(ended, name);
  const counts: Counts = {
    wouldWrite: sum('wouldWrite'),
    wouldDelete: sum('wouldDelete'),
    // An absent key, or an item that a transform drops, is skipped before it reaches the sink.
    wouldSkip: sum('wouldSkip') + ended.counts.skipped,
    wouldCreate: sum('wouldCreate'),
    wouldChange: sum('wouldChange'),
    wouldKeep: sum('wouldKeep'),
    wouldCollide: sum('wouldCollide'),
  };
  // A dry run that may not read its target knows no effects, and one that an earlier release began knows only some.
  const knowsEffects =
    counts.wouldCreate + counts.wouldChange + counts.wouldKeep + counts.wouldCollide === counts.wouldWrite;
  if (sharedKeys) allowForCollisions(counts, sharedKeys.collisions, sharedKeys.loser);

  const result: Result = { dryRun: true };
  const found = figures.ofEach(ended).map(({ wouldWrite = 0, wouldDelete = 0 }) => wouldWrite + wouldDelete);
  Object.assign(result, sampleNote(ended, found));
  for (const name of ['wouldWrite', 'wouldDelete', 'wouldSkip', 'wouldCollide'] as const)
    if (name === main || counts[name] > 0) result[name] = scaled(counts[name], ended.pass);
  // An import's transform drops rows in the pass before.
  if (ended.earlier.skipped > 0) result.wouldSkip = (result.wouldSkip ?? 0) + ended.earlier.skipped;
  if (sharedKeys && knowsEffects && result.wouldWrite !== undefined) {
    for (const name of ['wouldCreate', 'wouldChange', 'wouldKeep'] as const)
      result[name] = scaled(counts[name], ended.pass);
  }
  return { ...result, estimate: estimateOf(job, ended), pricesAsOf: PRICES.asOf };
}

/** Each worker counted its items as if no other had their key. This counts each shared key once instead. */
function allowForCollisions(counts: Counts, collisions: Collisions, loser: LoserOutcome): void {
  const { counted, final, items } = collisions;
  for (const effect of Object.keys(EFFECTS) as Effect[])
    counts[EFFECTS[effect]] += (final[effect] ?? 0) - (counted[effect] ?? 0);
  counts.wouldCollide += items;

  if (loser === 'written') return;
  const takenForWritten = items - (counted.skipped ?? 0);
  counts.wouldWrite -= takenForWritten;
  if (loser === 'skipped') counts.wouldSkip += takenForWritten;
}

function estimateOf(job: Context, ended: EndedPass): Estimate {
  const { pass, segments } = ended;
  const sum = (name: keyof Figures): number => scaled(figures.sum(ended, name), pass);
  const source = job.plan.table;
  const written = job.plan.target ?? source;
  const scanUnits = scaled(sumTallies(segments).capacity.readUnits, pass);
  const readUnits = Math.max(0, scanUnits + sum('extraReadUnits'));
  const writeUnits = sum('writeUnits');
  // A budget that was given counts all units together. Otherwise each global index has capacity of its own.
  const pacedUnits = job.request.maxWriteUnits ? writeUnits : writeUnits - sum('indexUnits');
  const work = { readUnits, writeUnits, singleWrites: sum('singleWrites') };
  const seconds = Math.max(
    secondsFor(readUnits, job.request, source, 'read'),
    secondsFor(pacedUnits, job.request, written, 'write'),
    processorSeconds(work, pass.concurrency, job.host),
  );
  return {
    readUnits,
    writeUnits,
    costUsd: roundUsd(costOn(source, readUnits, 'read') + costOn(written, writeUnits, 'write')),
    seconds: Math.ceil(seconds),
  };
}

export function warnOfCostCap(job: Context, { estimate }: Result): void {
  const cap = job.request.maxCostUsd;
  if (!cap || !estimate || estimate.costUsd <= cap) return;
  const percent = Math.floor((100 * cap) / estimate.costUsd);
  job.warn(
    `The job would cost about $${estimate.costUsd}, so it would stop at its cap of $${cap}, about ${percent}% of the way. Raise "maxCostUsd" to let it finish.`,
  );
}
