/** What a table's sink leaves in the job when its pass has ended. */
import { type Context, type EndedPass, sumOutput } from '../../flow/context';
import { examplesOf } from '../../flow/examples';
import type { Ending } from '../../flow/pass';
import type { Reject, Result, TypedJson } from '../../job/results';
import type { Rule } from '../changes/change';
import {
  type Collisions,
  NO_COLLISIONS,
  type Winner,
  findCollisions,
  warnOfCollisions,
} from '../collisions/collisions';
import { type LoserOutcome, forecastOf } from '../preview/forecast';

export const MAX_CHANGED_KEYS = 10;

export interface ChangedOutput {
  changedSince: number;
  changedSinceKeys: TypedJson[];
}

export async function endOfRun<Value>(job: Context, rule: Rule<Value>, ended: EndedPass): Promise<Ending> {
  const { items, examples } = await collisionsOf(job, rule, ended);
  const collided = items > 0 ? { collided: items, collisions: examples } : undefined;
  const changed = changedSince(ended);
  return { result: (collided ?? changed) && { ...collided, ...changed } };
}

export async function endOfDryRun<Value>(job: Context, rule: Rule<Value>, ended: EndedPass): Promise<Ending> {
  const collisions = await collisionsOf(job, rule, ended);
  const loser = loserOutcome(rule);
  const result: Result = {
    ...forecastOf(job, ended, rule.forecasts, { collisions, loser }),
    ...(await examplesOf(job, ended, (digest) => collisions.isContested(digest))),
    ...(collisions.items > 0 && { collisions: collisions.examples }),
    ...changedSince(ended),
  };
  if (rule.contestedKey && result.estimated)
    job.warn('A sample shows that two items would get one key only if it holds both.');
  if (loser !== 'rejected' || collisions.items === 0) return { result };

  const examples = collisions.examples.map(({ key, sources }): Reject => {
    const reason = `The items ${sources.slice(0, 2).join(' and ')} would both move to ${key}, and only one can.`;
    return { key: sources[1], code: 'ItemRejected', reason };
  });
  return { result, rejectedAtEnd: { count: collisions.items, examples } };
}

async function collisionsOf<Value>(job: Context, rule: Rule<Value>, ended: EndedPass): Promise<Collisions> {
  if (!rule.contestedKey) return NO_COLLISIONS;
  const winner: Winner = rule.combine ? 'merged' : (rule.wins ?? 'first');
  const collisions = await findCollisions(job, ended, winner);
  warnOfCollisions(job, collisions, winner);
  return collisions;
}

function loserOutcome<Value>({ wins }: Rule<Value>): LoserOutcome {
  if (wins === undefined) return 'rejected';
  return wins === 'last' ? 'written' : 'skipped';
}

function changedSince(ended: EndedPass<ChangedOutput>): Result | undefined {
  const count = sumOutput(ended, (output) => output.changedSince);
  if (count === 0) return undefined;
  const keys = ended.segments.flatMap(({ output }) => output.changedSinceKeys ?? []);
  return { changedSince: count, changedSinceKeys: keys.slice(0, MAX_CHANGED_KEYS) };
}
