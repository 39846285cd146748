/** Finds the keys that several items claimed, and works out what that does to a pass's figures. */
import type { Context, EndedPass } from '../../flow/context';
import { DigestSet } from '../../items/key-digests';
import { hasCode } from '../../job/errors';
import type { Collision } from '../../job/results';
import { counted, number } from '../../words/figures';
import { type Claim, MAX_CLAIMS, claimNotes, claimsOf } from './claim-log';

const MAX_NAMED_KEYS = 3;
const MAX_NAMED_SOURCES = 3;

type Outcome = Claim['outcome'];

/** Which of several items with one key the table ends up with: the last, the first, or all of them in one. */
export type Winner = 'last' | 'first' | 'merged';

export interface Collisions {
  /** How many items gave way to another. */
  items: number;
  examples: Collision[];
  /** What the workers counted for all the items at shared keys, each as if it were alone. */
  counted: Partial<Record<Outcome, number>>;
  /** What really becomes of those keys, each counted once. */
  final: Partial<Record<Outcome, number>>;
  /** Whether several items wanted the key with this digest. */
  isContested(digest: string): boolean;
}

export const NO_COLLISIONS: Collisions = {
  items: 0,
  examples: [],
  counted: {},
  final: {},
  isContested: () => false,
};

export async function findCollisions(job: Context, ended: EndedPass, winner: Winner): Promise<Collisions> {
  if (claimNotes.ofEach(ended).some((notes) => notes.hasUnloggedClaims)) {
    job.warn(`At most ${number(MAX_CLAIMS)} items were checked for a shared key, so there may be more.`);
  }
  try {
    return await compareClaims(job, ended, winner);
  } catch (error) {
    // The writes stand, whatever became of their log.
    if (!hasCode(error, 'FileChanged')) throw error;
    job.warn('Items with a shared key could not be counted, since some files of the job are gone.');
    return NO_COLLISIONS;
  }
}

/** Reads the log three times, so as to hold only digests: for the repeated keys, their outcomes, and the counts. */
async function compareClaims(job: Context, ended: EndedPass, winner: Winner): Promise<Collisions> {
  const claimed = new DigestSet();
  for await (const claims of claimsOf(job, ended)) for (const { digest } of claims) claimed.add(digest);
  const repeated = claimed.repeated();
  if (repeated.size === 0) return NO_COLLISIONS;

  const outcomes = new Array<Outcome | undefined>(repeated.size);
  for await (const [index, claim] of repeatedClaims(job, ended, repeated))
    outcomes[index] = outcomeAfter(outcomes[index], claim.outcome, winner);
  // Where every item was skipped, the table had the key already, and none gave way to another.
  const isCollision = (index: number): boolean => index >= 0 && outcomes[index] !== undefined;

  const found: Collisions = { ...NO_COLLISIONS, counted: {}, final: {} };
  const named = new Map<number, Collision>();
  for await (const [index, claim] of repeatedClaims(job, ended, repeated)) {
    if (!isCollision(index)) continue;
    found.items++;
    found.counted[claim.outcome] = (found.counted[claim.outcome] ?? 0) + 1;
    if (!named.has(index) && named.size < MAX_NAMED_KEYS)
      named.set(index, { key: claim.key, items: 0, sources: [] });
    const example = named.get(index);
    if (!example) continue;
    example.items++;
    if (claim.source && example.sources.length < MAX_NAMED_SOURCES) example.sources.push(claim.source);
  }
  // At each key, one item did not give way.
  for (const outcome of outcomes) {
    if (outcome === undefined) continue;
    found.items--;
    found.final[outcome] = (found.final[outcome] ?? 0) + 1;
  }
  return {
    ...found,
    examples: [...named.values()],
    isContested: (digest) => digest !== '' && isCollision(repeated.indexOf(digest)),
  };
}

async function* repeatedClaims(
  job: Context,
  ended: EndedPass,
  repeated: DigestSet,
): AsyncIterable<[index: number, claim: Claim]> {
  for await (const claims of claimsOf(job, ended)) {
    for (const claim of claims) {
      const index = repeated.indexOf(claim.digest);
      if (index >= 0) yield [index, claim];
    }
  }
}

/** What has become of a key after one more claim. Nothing, while no item has been written there. */
function outcomeAfter(earlier: Outcome | undefined, next: Outcome, winner: Winner): Outcome | undefined {
  if (next === 'skipped' || next === 'collided') return earlier;
  if (earlier === undefined || winner === 'last') return next;
  return winner === 'merged' && earlier === 'unchanged' ? next : earlier;
}

/** Only a copy warns. An import has warned of its repeated rows already, and a move rejects them. */
export function warnOfCollisions(job: Context, { items, examples }: Collisions, winner: Winner): void {
  const { operation, dryRun, verify, follow } = job.request;
  if (items === 0 || operation !== 'copy') return;
  const verb = dryRun ? 'would get' : 'got';
  const outcome = {
    last: 'Only one item of each key is kept, and which one is not defined.',
    first: 'Only one item of each key is written, and the others count as skipped.',
    merged: 'The items of each key are merged, in no set order.',
  }[winner];
  const wouldFail = dryRun && (follow || (verify && winner !== 'first'));
  const check = wouldFail ? ` If they differ, ${follow ? 'the cut-over' : '"verify"'} would fail.` : '';
  job.warn(
    `${counted(items)} ${verb} a key that another has too, such as ${examples[0]!.key}. ${outcome}${check} To keep them all, give each a key of its own.`,
  );
}
