/*
 * Random tables and requests, for comparing a dry run with the real one. Each operation that has a dry run needs
 * an entry in `DRAWS`. It gets `given`, and returns its request. The table that it writes is `target`, or else `table`.
 */
import { rowsOf } from './mishaps';

const KEYS = Array.from({ length: 24 }, (_, n) => `k${n}`);

/** Few values, so that items of two tables are often alike. `n` is now and then a string, which arithmetic rejects. */
export function randomItems({ chance, pick }) {
  const share = pick([0, 0.3, 0.8, 1]);
  return KEYS.filter(() => chance(share)).map((key) => ({
    pk: { S: key },
    team: { S: pick(['red', 'blue']) },
    ...(chance(0.9) && { n: chance(0.95) ? { N: pick(['1', '2']) } : { S: 'one' } }),
    ...(chance(0.2) && { name: { S: pick(['Ada', 'ada']) } }),
  }));
}

const WHERES = [
  "team = 'red'",
  "name <> 'ada'",
  'attribute_exists(name) OR n = 1',
  "attribute_exists(name) AND lower(name) = 'ada'",
  "pk LIKE 'k_'",
];
/** The native form, since a random table may well lack a name, and planning would take that for a typo. */
const insisting = (expression) => ({ expression });

const maybe = ({ chance }, fields, odds = 0.5) => (chance(odds) ? fields : {});

function selecting(dice) {
  return dice.pick([
    {},
    { where: insisting(dice.pick(WHERES)) },
    { where: insisting("team = 'red'"), index: 'byTeam' },
  ]);
}

function loading({ dice, modules }) {
  const transform = dice.pick([
    undefined,
    undefined,
    [{ set: { label: '{team}' } }],
    [{ set: { pk: '{team}' } }],
    [{ set: { pk: 'k{n}' } }],
    [{ module: modules.dropsBlue }],
    [{ module: modules.splits }],
  ]);
  return { transform, ifExists: dice.pick([undefined, 'overwrite', 'skip', 'merge']) };
}

export const MODULES = {
  dropsBlue: "module.exports = (item) => (item.team.S === 'blue' ? undefined : item);",
  splits: "module.exports = (item) => [item, { pk: { S: item.pk.S + '0' }, team: item.team }];",
};

export const DRAWS = {
  clear: ({ table }) => ({ table }),

  delete({ dice, table, file }) {
    const listed = KEYS.filter(() => dice.chance(0.4));
    if (dice.chance(0.3)) return { table, keys: file('keys.csv', ['pk', 'k0', ...listed, ''].join('\n')) };
    return {
      table,
      where: insisting(dice.pick(WHERES)),
      ...selecting(dice),
      ...maybe(dice, { recheck: false }),
    };
  },

  update: ({ dice, table, modules }) => ({
    table,
    ...selecting(dice),
    ...dice.pick([
      { update: insisting("SET name = 'ada'") },
      { update: insisting('REMOVE name') },
      { update: insisting('SET n = n + 1'), marker: 'stamp' },
      { update: insisting('SET name = lower(name)') },
      { update: insisting('SET twice = n * 2') },
      { transform: [{ set: { label: '{team}' } }] },
      { transform: [{ module: modules.dropsBlue }] },
    ]),
  }),

  // No new key is an old one, since whether that is free by then depends on the order of the moves.
  move: ({ dice, table }) => ({
    table,
    where: insisting("begins_with(pk, 'k')"),
    transform: [{ set: { pk: dice.pick(['moved-{pk}', 'moved-{team}', 'moved-{n}']) } }],
    ...maybe(dice, { marker: 'stamp' }, 0.3),
  }),

  async copy(given) {
    const { dice, table, newTable, freeName } = given;
    const target = dice.chance(0.15)
      ? { target: freeName(), createTarget: true }
      : { target: await newTable() };
    return { table, ...target, ...selecting(dice), ...loading(given) };
  },

  import(given) {
    const { dice, table, file } = given;
    const rows = [{ pk: { S: 'k0' }, team: { S: 'red' }, n: { N: '1' } }, ...randomItems(dice)];
    const repeats = dice.chance(0.4) ? randomItems(dice) : [];
    return { table, file: file('rows.jsonl', rowsOf([...rows, ...repeats])), ...loading(given) };
  },

  export: ({ dice, table, freeName, path }) => ({
    table,
    file: path(`${freeName()}.jsonl`),
    ...selecting(dice),
  }),

  /** Of any other job that changes its own table, after which the application has written some items. */
  async undo(given) {
    const { dice, table, run, put } = given;
    const operation = dice.pick(['clear', 'delete', 'update', 'import', 'move']);
    const request = { operation, ...(await DRAWS[operation](given)), undoable: true, maxRejected: 1000 };
    const { id } = await run(request);
    if (dice.chance(0.5)) await put(table, randomItems(dice).slice(0, 3));
    return { job: id };
  },
};

/** Drawn for each operation that has them. */
export function commonFields(dice) {
  return {
    maxRejected: dice.chance(0.8) ? 1000 : undefined,
    segments: dice.pick([undefined, 1, 3, 5]),
    undoable: dice.chance(0.3) || undefined,
  };
}

/** The fields that no seed draws, and why a dry run need not be compared with them. */
export const NOT_DRAWN = {
  'they set the pace or the way of reading': [
    'maxReadUnits',
    'maxWriteUnits',
    'concurrency',
    'consistentRead',
  ],
  'they say how a file is read or written': [
    ...['format', 'columns', 'firstRow', 'types', 'encoding', 'delimiter', 'decimal'],
    ...['keysFormat', 'keysColumns', 'overwrite'],
  ],
  'they add work that a dry run leaves out': ['verify', 'follow', 'enableStream', 'method', 'force'],
  'tests of their own compare them': ['sample', 'maxCostUsd'],
  'it is what is compared': ['dryRun'],
};
