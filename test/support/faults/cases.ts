/*
 * The jobs of the fault tests, by operation. A case gets `given`, which makes tables, files and modules,
 * and returns:
 *   request  less its operation, which is added, and its limits, which the seed chooses
 *   table    the table that the job changes, or for a job that changes none, the one that it reads
 *   play     `(model, jobId)`: tells the model what becomes of each entry
 *   result   optional: what the job's result must hold
 *   check    optional: `(job, model, schedule)`, called at every stop and at the end
 *   mayAlsoSkip, mayAlsoScan  optional: how many more entries it may match and skip, or only read
 * A job with `undoable` is undone afterwards.
 */
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { basename } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { comparable } from '../world';

const SIZE = 30;
const KEYS = { pk: 'S', sk: 'N' };

const S = (text) => ({ S: text });
const N = (number) => ({ N: String(number) });
const numberOf = (item) => Number(item.sk.N);
const every = (step, rest) => (item) => numberOf(item) % step === rest;
const keyOf = ({ pk, sk }) => ({ pk, sk });
const stale = (item) => ({ ...keyOf(item), note: S('stale') });
const jsonLines = (items) => items.map((Item) => `${JSON.stringify({ Item })}\n`).join('');

const FREE = "plan = 'free'";
/** The same items, by a filter that the worker evaluates. */
const FREE_COMPUTED = "upper(plan) LIKE 'F%E'";
const isFree = (item) => item.plan.S === 'free';

/** Two in three are on the free plan, and some share a partition key. */
const accounts = (count = SIZE, first = 0) =>
  Array.from({ length: count }, (_, index) => first + index).map((n) => ({
    pk: S(`org#${n % 17}`),
    sk: N(n),
    plan: S(n % 3 === 0 ? 'team' : 'free'),
    balance: N(100 + n),
    tags: { SS: ['a', `t${n}`] },
  }));

/** A table that already holds other versions of some accounts, and two that no job should touch. */
const usedTable = (given, options) =>
  given.table(KEYS, [...accounts().filter(every(4, 1)).map(stale), ...accounts(2, 100)], options);

const clear = (options) => async (given) => {
  const table = await given.table(KEYS, accounts());
  return {
    request: { table: table.name, ...options },
    table,
    play: (model) => model.read(table.items).forEach((item) => model.delete(item)),
    result: options.verify && { verified: true },
  };
};

const copy = (options) => async (given) => {
  const [source, table] = [await given.table(KEYS, accounts()), await usedTable(given)];
  return {
    request: { table: source.name, target: table.name, ...options },
    table,
    play(model) {
      for (const item of model.read(source.items, options.where && isFree))
        model[options.ifExists === 'skip' ? 'putIfAbsent' : 'put'](item);
    },
    result: options.verify && { verified: true, missing: 0, changed: 0 },
  };
};

/** None, one or two items for each. It is written to a file, so it can use nothing around it. */
function split(item) {
  const copies = Number(item.sk.N) % 3;
  return ['a', 'b'].slice(0, copies).map((part) => ({ ...item, pk: { S: `${item.pk.S}#${part}` } }));
}

const copySplit = (options) => async (given) => {
  const source = await given.table(KEYS, accounts());
  const table = await given.table(
    KEYS,
    source.items
      .filter(every(4, 1))
      .flatMap((item) => split(item).slice(0, 1))
      .map(stale),
  );
  return {
    request: { table: source.name, target: table.name, transform: [given.module(split)], ...options },
    table,
    play(model) {
      for (const parts of model.read(source.items).map(split)) {
        if (parts.length === 0) model.skip();
        for (const part of parts) model[options.ifExists === 'skip' ? 'putIfAbsent' : 'put'](part);
      }
    },
  };
};

async function copyRekeyed(given) {
  const [source, table] = [await given.table(KEYS, accounts()), await given.table({ id: 'S' }, [])];
  const transform = [{ set: { id: '{pk}/{sk}' } }, { remove: ['pk'] }];
  return {
    request: { table: source.name, target: table.name, transform },
    table,
    play(model) {
      for (const { pk, ...rest } of model.read(source.items))
        model.put({ ...rest, id: S(`${pk.S}/${rest.sk.N}`) });
    },
  };
}

function picky(item) {
  if (Number(item.sk.N) % 11 === 5) throw new Error('not this one');
  return item;
}

/** The transform throws for some items, and the target's index refuses others. */
const copyWithRejects = (options) => async (given) => {
  const misfits = every(13, 7);
  // More than planning tries, so that some are met only by the workers.
  const items = accounts(45).map((item) => (misfits(item) ? { ...item, plan: N(0) } : item));
  const source = await given.table(KEYS, items);
  const table = await usedTable(given, { indexes: { byPlan: { plan: 'S' } } });
  return {
    request: { table: source.name, target: table.name, transform: [given.module(picky)], ...options },
    table,
    play(model) {
      for (const item of model.read(items)) {
        if (every(11, 5)(item)) model.reject({ key: keyOf(item), code: 'TransformFailed' });
        else if (misfits(item)) model.reject({ key: keyOf(item), code: 'KeyMismatch' });
        else model.put(item);
      }
    },
  };
};

const deleteWhere = (options) => async (given) => {
  const table = await given.table(KEYS, accounts());
  return {
    request: { table: table.name, where: FREE, ...options },
    table,
    play: (model) => model.read(table.items, isFree).forEach((item) => model.delete(item)),
  };
};

/** The filter has no answer for the free accounts whose balance is missing or is text. */
const deleteWithBadItems = (options) => async (given) => {
  const table = await given.table(KEYS, withBadBalances);
  const hasBalance = (item) => item.balance?.N;
  return {
    request: { table: table.name, where: `balance * 2 > 210 AND ${FREE}`, ...options },
    table,
    play(model) {
      for (const item of table.items.filter((one) => isFree(one) && !hasBalance(one)))
        model.reject({ key: keyOf(item), code: 'ItemRejected' });
      for (const item of model.read(table.items, (one) => isFree(one) && hasBalance(one) > 105))
        model.delete(item);
    },
  };
};

const BY_PLAN = { indexes: { byPlan: { plan: 'S', balance: 'N' } } };

/** A Query of the index, which reads only the free accounts. `act` tells the model of each. */
const throughIndex = (options, act) => async (given) => {
  const table = await given.table(KEYS, accounts(), BY_PLAN);
  return {
    request: { table: table.name, index: 'byPlan', where: FREE, ...options },
    table,
    play: (model, jobId) => model.read(table.items.filter(isFree)).forEach((item) => act(model, item, jobId)),
  };
};
const deleteThroughIndex = (options) => throughIndex(options, (model, item) => model.delete(item));

async function copyThroughIndex(given) {
  const [source, table] = [await given.table(KEYS, accounts(), BY_PLAN), await usedTable(given)];
  return {
    request: { table: source.name, target: table.name, index: 'byPlan', verify: true },
    table,
    play: (model) => model.read(source.items).forEach((item) => model.put(item)),
    result: { verified: true, missing: 0, changed: 0 },
  };
}

/** Lists the free accounts, some of them twice, and four that do not exist. */
function keyList(given) {
  const listed = [...accounts().filter(isFree), ...accounts(4, 100)];
  return { listed, keys: given.file('keys.jsonl', jsonLines([...listed, ...listed.slice(0, 5)].map(keyOf))) };
}

function readListed(model, listed) {
  for (const item of listed) if (!model.has(item)) model.skip();
  return model.read(listed, (item) => model.has(item));
}

const deleteKeys = (options) => async (given) => {
  const table = await given.table(KEYS, accounts());
  const { listed, keys } = keyList(given);
  return {
    request: { table: table.name, keys, ...options },
    table,
    play: (model) => readListed(model, listed).forEach((item) => model.delete(item)),
  };
};

/** `change` returns nothing for an item that DynamoDB must refuse. */
const update =
  (options, change, items = accounts()) =>
  async (given) => {
    const table = await given.table(KEYS, items);
    return {
      request: { table: table.name, ...options },
      table,
      play(model, jobId) {
        for (const item of model.read(items, options.where && isFree)) {
          const changed = change(item);
          if (!changed) model.reject({ key: keyOf(item), code: 'ItemRejected' });
          else model.put({ ...changed, ...(options.marker && { [options.marker]: S(jobId) }) });
        }
      },
    };
  };

const label = (options) =>
  update({ update: "SET label = 'new' REMOVE tags", ...options }, ({ tags, ...item }) => ({
    ...item,
    label: S('new'),
  }));
const upgrade = (options) =>
  update({ update: "SET plan = 'pro'", where: FREE, ...options }, (item) => ({ ...item, plan: S('pro') }));
const credit = (options, items) =>
  update(
    { update: 'SET balance = balance + 10', marker: 'credited', ...options },
    (item) => item.balance?.N && { ...item, balance: N(Number(item.balance.N) + 10) },
    items,
  );
const withBadBalances = accounts().map(({ balance, ...item }) => {
  if (every(11, 5)(item)) return item;
  return { ...item, balance: every(13, 7)(item) ? S('much') : balance };
});
const SHOUT = "SET plan = upper(plan), label = pk || '/' || sk";
const shout = (options) =>
  update({ update: SHOUT, ...options }, (item) => ({
    ...item,
    plan: S(item.plan.S.toUpperCase()),
    label: S(`${item.pk.S}/${item.sk.N}`),
  }));
const double = (options) =>
  update(
    { update: 'SET balance = balance * 2', marker: 'doubled', ...options },
    (item) => item.balance?.N && { ...item, balance: N(item.balance.N * 2) },
    withBadBalances,
  );

/** Moves every account, or with `where` those under "org#". With `taken`, some new keys are in use. */
const move =
  ({ taken, pk, ...options }) =>
  async (given) => {
    const rekeyed = (item) => ({ ...item, pk: S(pk.replace('{pk}', item.pk.S).replace('{sk}', item.sk.N)) });
    const blocked = taken ? every(11, 5) : () => false;
    const squatters = accounts().filter(blocked).map(rekeyed).map(stale);
    const table = await given.table(KEYS, [...accounts(), ...squatters]);
    return {
      request: { table: table.name, transform: [{ set: { pk } }], ...options },
      table,
      play(model, jobId) {
        for (const item of model.read(table.items, ({ pk }) => pk.S.startsWith('org#'))) {
          if (blocked(item)) model.reject({ key: keyOf(item), code: 'ItemRejected' });
          else model.move(item, { ...rekeyed(item), ...(options.marker && { [options.marker]: S(jobId) }) });
        }
      },
      [options.where ? 'mayAlsoScan' : 'mayAlsoSkip']: SIZE,
    };
  };
const leavingFilter = { pk: 'new#{pk}', where: "begins_with(pk, 'org#')" };
const stamping = { pk: 'new#{pk}', marker: 'movedBy' };

/** With `messy`, some keys come two or three times, and some rows are broken or have no key. */
const importRows =
  ({ messy, ...options }) =>
  async (given) => {
    const table = await usedTable(given);
    const again = (step, round) =>
      accounts(24)
        .filter(every(step, 1))
        .map((item) => ({ ...item, round: N(round) }));
    const items = messy ? [...accounts(24), ...again(5, 2), ...again(10, 3)] : accounts();
    const rows = items.map((item) => ({ item, text: jsonLines([item]) }));
    if (messy) {
      rows.splice(7, 0, { text: jsonLines([{ plan: S('no key') }]) });
      rows.splice(15, 0, { text: '{"Item": broken}\n' });
      rows.splice(28, 0, { text: jsonLines([{ pk: N(1), sk: N(1) }]) });
    }
    const file = given.file('rows.jsonl', rows.map(({ text }) => text).join(''));
    return {
      request: { table: table.name, file, ...options },
      table,
      play(model) {
        rows.forEach(({ item }, index) => item || model.reject({ line: index + 1 }));
        const good = model.read(rows, ({ item }) => item).map(({ item }) => item);
        // The last row of a key wins, with "skip" too.
        if (options.ifExists === 'skip') for (const item of good.reverse()) model.putIfAbsent(item);
        else for (const item of good) model.put(item);
      },
    };
  };

const parseLines = (content) =>
  content
    .toString()
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));

/** The items of an export, or nothing while it is not complete. */
function readExport(location) {
  if (!location.endsWith('/'))
    return existsSync(location) ? parseLines(readFileSync(location)).map(({ Item }) => Item) : undefined;
  if (!existsSync(`${location}manifest-summary.json`)) return undefined;
  const parts = parseLines(readFileSync(`${location}manifest-files.json`));
  const items = parts.flatMap(({ dataFileS3Key, itemCount }) => {
    const rows = parseLines(gunzipSync(readFileSync(`${location}data/${basename(dataFileS3Key)}`)));
    expect(rows).toHaveLength(itemCount);
    return rows.map(({ Item }) => Item);
  });
  expect(JSON.parse(readFileSync(`${location}manifest-summary.json`)).itemCount).toBe(items.length);
  return items;
}

const exportTo =
  (name, { byKeys, ...options } = {}) =>
  async (given) => {
    const table = await given.table(KEYS, accounts());
    const file = given.path(name);
    const { listed, keys } = byKeys ? keyList(given) : {};
    return {
      request: { table: table.name, file, keys, ...options },
      table,
      play(model) {
        for (const item of listed
          ? readListed(model, listed)
          : model.read(table.items, options.where && isFree))
          model.export(item);
      },
      check(job, model, schedule) {
        // A job may be stopped just after its last write, but an export is never there in part.
        const items = readExport(file);
        if (items || job.status === 'succeeded')
          expect(comparable(items)).toEqual(comparable(model.exported));
        // A worker that was given up on may leave a part, which the manifest does not list.
        if (job.status === 'succeeded' && file.endsWith('/') && schedule.kills === 0)
          expect(readdirSync(`${file}data`)).toHaveLength(job.result.parts);
      },
    };
  };

const count = (options) => async (given) => {
  const table = await given.table(KEYS, accounts(2 * SIZE));
  const counted = options.where ? table.items.filter(isFree) : table.items;
  return {
    request: { table: table.name, ...options },
    table,
    play: (model) => model.read(table.items, options.where && isFree),
    result: { items: counted.length, partitionKeys: new Set(counted.map(({ pk }) => pk.S)).size },
  };
};

/** A module may change keys, so a diff with one records them. */
function same(item) {
  return item;
}

const diff =
  ({ reports, module, ...options }) =>
  async (given) => {
    const [isMissing, isChanged] = [every(7, 2), every(7, 4)];
    const [source, extra] = [await given.table(KEYS, accounts()), accounts(6, 100)];
    const kept = source.items.filter((item) => !isMissing(item));
    const table = await given.table(KEYS, [
      ...kept.map((item) => (isChanged(item) ? { ...item, balance: N(0) } : item)),
      ...extra,
    ]);
    const compared = (items) => (options.where ? items.filter(isFree) : items);
    const found = {
      missing: compared(source.items).filter(isMissing),
      changed: compared(source.items).filter(isChanged),
      extra: compared(extra),
    };
    const report = reports && given.path('report.jsonl');
    const transform = module && [given.module(module)];
    return {
      request: { table: source.name, target: table.name, report, transform, ...options },
      table,
      play: (model) => model.read(source.items, options.where && isFree),
      result: { missing: found.missing.length, changed: found.changed.length, extra: found.extra.length },
      check({ status, result }) {
        if (status !== 'succeeded') return;
        for (const [kind, items] of Object.entries(found))
          expect(comparable(result.examples[kind])).toEqual(comparable(items.map(keyOf)));
        if (!report) return;
        const lines = parseLines(readFileSync(report));
        for (const [kind, items] of Object.entries(found)) {
          const listed = lines.filter(({ difference }) => difference === kind);
          expect(comparable(listed.map(({ expected, actual }) => expected ?? actual))).toEqual(
            comparable(items),
          );
        }
      },
    };
  };

const undoable = true;

export const CASES = {
  clear: {
    plain: clear({}),
    'with verify': clear({ verify: true }),
    undoable: clear({ undoable }),
  },
  copy: {
    'with verify': copy({ verify: true }),
    'by a computed filter, with verify': copy({ where: FREE_COMPUTED, verify: true }),
    'with skip': copy({ ifExists: 'skip', where: FREE }),
    'one to many': copySplit({}),
    'one to many, with skip': copySplit({ ifExists: 'skip' }),
    'with new keys': copyRekeyed,
    'with rejects': copyWithRejects({}),
    undoable: copy({ undoable }),
    'undoable, with rejects': copyWithRejects({ undoable }),
    'through an index': copyThroughIndex,
  },
  delete: {
    'by where': deleteWhere({}),
    'by where, without recheck': deleteWhere({ recheck: false }),
    'by where, undoable': deleteWhere({ undoable }),
    'by a computed filter, with bad items': deleteWithBadItems({}),
    'by a computed filter, undoable': deleteWithBadItems({ undoable }),
    'by keys': deleteKeys({}),
    'by keys, undoable': deleteKeys({ undoable }),
    'through an index': deleteThroughIndex({}),
    'through an index, undoable': deleteThroughIndex({ undoable }),
  },
  update: {
    'without a marker': label({}),
    'with a marker': credit({ where: FREE }),
    'leaving its filter': upgrade({}),
    'leaving a computed filter': upgrade({ where: FREE_COMPUTED }),
    'with a marker and a computed filter': credit({ where: FREE_COMPUTED }),
    'with bad items': credit({}, withBadBalances),
    'undoable, leaving its filter': upgrade({ undoable }),
    'undoable, with bad items': credit({ undoable }, withBadBalances),
    'with bad items': credit({}, withBadBalances),
    computed: shout({}),
    'computed, with a marker and bad items': double({}),
    'by a transform, undoable': shout({ undoable, update: undefined, transform: [{ update: SHOUT }] }),
    'computed, undoable, with a marker': double({ undoable }),
    'undoable, leaving its filter': upgrade({ undoable }),
    'undoable, with bad items': credit({ undoable }, withBadBalances),
    'of the key of its index': throughIndex(
      { update: 'SET balance = balance + 10', marker: 'credited' },
      (model, item, jobId) =>
        model.put({ ...item, balance: N(Number(item.balance.N) + 10), credited: S(jobId) }),
    ),
  },
  move: {
    'to keys that then stay': move({ pk: 'account#{sk}' }),
    'with a marker': move(stamping),
    'leaving a computed filter': move({ ...leavingFilter, where: "upper(pk) LIKE 'ORG#%'" }),
    'leaving its filter, with taken keys': move({ ...leavingFilter, taken: true }),
    'undoable, with taken keys': move({ ...leavingFilter, taken: true, undoable }),
  },
  import: {
    plain: importRows({}),
    'with repeated keys and bad rows': importRows({ messy: true }),
    'with skip': importRows({ messy: true, ifExists: 'skip' }),
    undoable: importRows({ messy: true, undoable }),
  },
  export: {
    'to a folder': exportTo('out/'),
    'to a file': exportTo('out.jsonl', { where: FREE }),
    'by keys': exportTo('out/', { byKeys: true }),
  },
  count: { plain: count({}), 'with where': count({ where: FREE }) },
  diff: {
    plain: diff({}),
    'with where': diff({ where: FREE }),
    'with a computed filter': diff({ where: FREE_COMPUTED }),
    'with a report': diff({ reports: true }),
    'with a module and a report': diff({ reports: true, module: same }),
  },
};

/** Undo's own cases: the operation and the case of the job to undo. Here the undo meets faults too. */
export const UNDONE = {
  'of a clear': ['clear', clear({ undoable })],
  'of a delete': ['delete', deleteWhere({ undoable })],
  'of an update': ['update', label({ undoable })],
  'of an update with a marker': ['update', credit({ undoable })],
  'of a move': ['move', move({ ...stamping, undoable })],
  'of a copy': ['copy', copySplit({ undoable })],
  'of an import': ['import', importRows({ messy: true, undoable })],
};
