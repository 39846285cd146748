// The evaluator against DynamoDB Local. dynalite is no judge, since it differs from DynamoDB in such corners.
import Big from 'big.js';
import fc from 'fast-check';
import { parseCondition } from '../../lib/expressions/syntax/condition';
import { isComputed, parseUpdate } from '../../lib/expressions/syntax/update';
import { sameItem } from '../../lib/items/item';
import { conditions, items, updates } from '../support/random-expressions';
import { ourMatches, ourUpdate, theirMatches, theirUpdate } from '../support/verdicts';
import { comparable, onDynamoDbLocal, useWorld } from '../support/world';

const SEEDS = Array.from({ length: Number(process.env.EXPRESSION_SEEDS ?? 2) }, (_, n) => n + 1);
const [CASES, ITEMS] = [750, 20];

/** Numbers in one spelling, since the evaluator leaves a `1.0` as it was given. */
function respelled(value) {
  if (Array.isArray(value)) return value.map(respelled);
  if (typeof value !== 'object' || ArrayBuffer.isView(value)) return value;
  if (value.N) return { N: new Big(value.N).toFixed() };
  if (value.NS) return { NS: value.NS.map((N) => new Big(N).toFixed()) };
  return Object.fromEntries(Object.entries(value).map(([name, child]) => [name, respelled(child)]));
}

/** Blind to the words of an error, and to the order of attributes and set members. */
const gist = ({ error, keys, item }) => (error ? 'an error' : (keys ?? comparable([respelled(item)])));
const expectSame = (ours, theirs) => expect(gist(ours)).toEqual(gist(theirs));

(onDynamoDbLocal ? describe : describe.skip)('the evaluator and DynamoDB Local', () => {
  const world = useWorld();

  test.each(SEEDS)('match the same items, or both refuse the condition: seed %i', async (seed) => {
    const stored = fc
      .sample(items, { seed, numRuns: ITEMS, unbiased: true })
      .map((item, n) => ({ ...item, pk: { S: String(n) } }));
    const table = await world.table({ items: stored });
    const seen = { matched: 0, unmatched: 0, telling: 0, refused: 0 };
    await fc.assert(
      fc.asyncProperty(conditions, async (input) => {
        const where = parseCondition(input);
        const theirs = await theirMatches(world.client, table, where);
        expectSame(ourMatches(where, stored), theirs);
        if (theirs.error) return void seen.refused++;
        seen.matched += theirs.keys.length / ITEMS;
        seen.unmatched += 1 - theirs.keys.length / ITEMS;
        if (theirs.keys.length > 0 && theirs.keys.length < ITEMS) seen.telling++;
      }),
      { seed, numRuns: CASES, unbiased: true },
    );
    expect(seen.matched / CASES).toBeGreaterThan(0.2);
    expect(seen.unmatched / CASES).toBeGreaterThan(0.2);
    expect(seen.telling / CASES).toBeGreaterThan(0.4);
    expect(seen.refused / CASES).toBeGreaterThan(0.05);
  });

  test.each(SEEDS)('make the same item, or both refuse the update: seed %i', async (seed) => {
    const table = await world.table();
    const seen = { changed: 0, refused: 0 };
    await fc.assert(
      fc.asyncProperty(updates, items, async (input, attributes) => {
        const actions = parseUpdate(input);
        const item = { ...attributes, pk: { S: 'a' } };
        const theirs = await theirUpdate(world.client, table, actions, item);
        if (isComputed(actions)) expect(theirs).toHaveProperty('error');
        else expectSame(ourUpdate(actions, item), theirs);
        if (theirs.error) seen.refused++;
        else if (!sameItem(theirs.item, item)) seen.changed++;
      }),
      { seed, numRuns: CASES, unbiased: true },
    );
    expect(seen.changed / CASES).toBeGreaterThan(0.25);
    expect(seen.refused / CASES).toBeGreaterThan(0.25);
  });
});
