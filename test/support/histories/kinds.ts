/*
 * The jobs that a history draws from. A kind gets `given`:
 *   table, tag  the table's name, and a word that no other command uses
 *   group       the group of items to work on, for a job that has a filter
 *   rows        items that carry the tag; `source()` puts them in a table, and `file()` in a file
 * and returns:
 *   request     less `undoable` and the limits, which the seed chooses
 *   change      `(item, key)`: what the job is asked to make of an item, or of a key that has none.
 *               Nothing stands for no item, and another `pk` for a move.
 *   attributes  optional: the only ones that it changes in an existing item, and that its undo looks at
 *   ownValues   optional: false if another job could leave the very same result
 */

export const MARKER = 'stamp';

const inGroup = (group, change) => (item) => (item?.team === group ? change(item) : item);
const whereIn = (group) => `team = '${group}'`;

const IF_EXISTS = {
  overwrite: (item, row) => row,
  skip: (item, row) => item ?? row,
  merge: (item, row) => ({ ...item, ...row }),
};

function loading(ifExists, requestOf) {
  return async (given) => ({
    request: { ...(await requestOf(given)), ifExists },
    change(item, key) {
      const row = given.rows.find(({ pk }) => pk === key);
      return row ? IF_EXISTS[ifExists](item, row) : item;
    },
    attributes: ifExists === 'merge' ? ['team', 'label', 'trail'] : undefined,
  });
}
const copy = async ({ table, source }) => ({ operation: 'copy', table: await source(), target: table });
const load = ({ table, file }) => ({ operation: 'import', table, file: file() });

export const KINDS = {
  clear: ({ table }) => ({ request: { operation: 'clear', table }, change: () => undefined }),
  delete: ({ table, group }) => ({
    request: { operation: 'delete', table, where: whereIn(group) },
    change: inGroup(group, () => undefined),
  }),
  'plain update': ({ table, tag }) => ({
    request: { operation: 'update', table, update: `SET label = '${tag}'` },
    change: (item) => item && { ...item, label: tag },
    attributes: ['label'],
  }),
  'computed update': ({ table, tag, group }) => ({
    request: {
      operation: 'update',
      table,
      update: `SET note = upper(team) || '${tag}'`,
      where: `attribute_exists(team) AND upper(team) = upper('${group}')`,
    },
    change: inGroup(group, (item) => ({ ...item, note: group.toUpperCase() + tag })),
    attributes: ['note'],
  }),
  // A marked update must lengthen `trail`, which is how the model sees that an item was changed twice.
  'marked update': ({ table, tag }) => ({
    request: {
      operation: 'update',
      table,
      update: `SET trail = list_append(trail, ['${tag}'])`,
      marker: MARKER,
    },
    change: (item) => item && { ...item, trail: [...item.trail, tag] },
    attributes: ['trail'],
  }),
  'marked and computed update': ({ table, tag }) => ({
    request: {
      operation: 'update',
      table,
      update: `SET trail = list_append(trail, ['${tag}']), note = upper(team) || '${tag}'`,
      marker: MARKER,
    },
    change: (item) => item && { ...item, trail: [...item.trail, tag], note: item.team.toUpperCase() + tag },
    attributes: ['trail', 'note'],
  }),
  'removal of the marker': ({ table }) => ({
    request: { operation: 'update', table, update: `REMOVE ${MARKER}` },
    change: (item) => item && withoutMarker(item),
    attributes: [MARKER],
    ownValues: false,
  }),
  'copy that overwrites': loading('overwrite', copy),
  'copy that skips': loading('skip', copy),
  'copy that merges': loading('merge', copy),
  'import that overwrites': loading('overwrite', load),
  'import that skips': loading('skip', load),
  'import that merges': loading('merge', load),
  move: ({ table, tag, group }) => ({
    request: {
      operation: 'move',
      table,
      where: `${whereIn(group)} AND NOT begins_with(pk, '${tag}/')`,
      transform: [{ set: { pk: `${tag}/{pk}` } }],
    },
    change: inGroup(group, (item) =>
      item.pk.startsWith(`${tag}/`) ? item : { ...item, pk: `${tag}/${item.pk}` },
    ),
  }),
};

export function withoutMarker({ [MARKER]: stamp, ...item }) {
  return item;
}
