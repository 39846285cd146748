/** Estimates from a sample how many items a filter matches. */
import type { Sample } from '../dynamodb/calls/sample';
import { matches } from '../expressions/evaluate';
import { lackingAmong } from '../expressions/evaluate/lacking';
import type { Condition } from '../expressions/syntax/condition';
import type { Matching } from '../job/job';
import type { SizeEstimate } from '../job/table';

export function matchingOf(where: Condition, sample: Sample, size?: SizeEstimate): Matching {
  const matched = sample.items.filter((item) => matches(where, item));
  const matching = estimate(matched.length, sample, size);
  const lacking = lackingAmong(where, matched);
  if (!lacking) return matching;
  return { ...matching, lacking: { ...lacking, items: estimate(lacking.items, sample, size).items } };
}

/** Scales the sample up to `size`. That is unknown for one partition key or an index, which get a lower bound. */
function estimate(matched: number, { items, complete }: Sample, size?: SizeEstimate): Matching {
  const sampled = items.length;
  if (complete) return { items: matched, outOf: sampled, exact: true, sampled };
  // One large partition key can make a table seem smaller than its sample.
  if (!size || size.items <= sampled)
    return { items: matched, outOf: sampled, exact: false, sampled, atLeast: true };
  const outOf = size.items;
  return { items: Math.round((matched * outOf) / Math.max(1, sampled)), outOf, exact: false, sampled };
}
