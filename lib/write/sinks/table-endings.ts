/** What a table's sink leaves in the job when its pass has ended. */
import type { Context, EndedPass } from '../../flow/context';
import { examplesOf } from '../../flow/examples';
import type { Ending } from '../../flow/pass';
import type { Reject, Result } from '../../job/results';
import { changedSinceResult } from '../changes/changed-since';
import { type Rule, type SharedKeys, whenCounted } from '../changes/rule';
import {
  type Collisions,
  NO_COLLISIONS,
  type Winner,
  findCollisions,
  warnOfCollisions,
} from '../collisions/collisions';
import { warnOfUnrestorable } from '../journal/unrestorable';
import { type LoserOutcome, forecastOf } from '../preview/forecast';

type Policy = SharedKeys<unknown>['policy'];

/** Of several items with one key: which the table ends up with, and how the real run counts the others. */
const AT_SHARED_KEY: Record<Policy, { winner: Winner; loser: LoserOutcome }> = {
  impossible: { winner: 'first', loser: 'rejected' },
  'first wins': { winner: 'first', loser: 'skipped' },
  'last wins': { winner: 'last', loser: 'written' },
  merged: { winner: 'merged', loser: 'written' },
  rejected: { winner: 'first', loser: 'rejected' },
};

export async function endOfRun<Value>(job: Context, rule: Rule<Value>, ended: EndedPass): Promise<Ending> {
  const isCounted = whenCounted(rule.sharedKeys) === 'always';
  const { items, examples } = isCounted ? await reportCollisions(job, rule, ended) : NO_COLLISIONS;
  const changed = changedSinceResult(ended);
  return { result: items > 0 ? { collided: items, collisions: examples, ...changed } : changed };
}

export async function endOfDryRun<Value>(job: Context, rule: Rule<Value>, ended: EndedPass): Promise<Ending> {
  warnOfUnrestorable(job, ended);
  const isCounted = whenCounted(rule.sharedKeys) !== 'never';
  const collisions = isCounted ? await reportCollisions(job, rule, ended) : NO_COLLISIONS;
  const { loser } = AT_SHARED_KEY[rule.sharedKeys.policy];
  const result: Result = {
    ...forecastOf(job, ended, rule.mainFigure, { collisions, loser }),
    ...(await examplesOf(job, ended, (digest) => collisions.isContested(digest))),
    ...(collisions.items > 0 && { collisions: collisions.examples }),
    ...changedSinceResult(ended),
  };
  if (isCounted && result.estimated)
    job.warn('A sample shows that two items would get one key only if it holds both.');
  if (loser !== 'rejected' || collisions.items === 0) return { result };

  const examples = collisions.examples.map(({ key, sources }): Reject => {
    const reason = `The items ${sources.slice(0, 2).join(' and ')} would both move to ${key}, and only one can.`;
    return { key: sources[1], code: 'ItemRejected', reason };
  });
  return { result, rejectedAtEnd: { count: collisions.items, examples } };
}

async function reportCollisions<Value>(
  job: Context,
  rule: Rule<Value>,
  ended: EndedPass,
): Promise<Collisions> {
  const { winner } = AT_SHARED_KEY[rule.sharedKeys.policy];
  const collisions = await findCollisions(job, ended, winner);
  warnOfCollisions(job, collisions, winner);
  return collisions;
}
