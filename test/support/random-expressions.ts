// Random items and expressions. They draw on a few names and values, mostly of fitting types, so that they often meet.
import fc from 'fast-check';
import { parseUpdate } from '../../lib/expressions/syntax/update';
import { decodeItem } from '../../lib/items/typed-json';

const mostly = (usual, rare, weight = 8) =>
  fc.oneof({ arbitrary: usual, weight }, { arbitrary: rare, weight: 1 });
const of = (...choices) => fc.constantFrom(...choices);
/** Text as a flat list of syntax and `{ value }`. */
const sequence = (...parts) =>
  fc.tuple(...parts.map((part) => (typeof part === 'string' ? of(part) : part))).map((all) => all.flat());
const listOf = (part, maxLength) =>
  fc.array(part, { minLength: 1, maxLength }).map((all) => all.flatMap((one) => [', ', one].flat()).slice(1));

const NINES = '9'.repeat(38);
const SCALARS = {
  S: of('', 'a', 'ab', 'b', 'B', "it's", '1', 'é', '\uFFFD', '😀', 'a😀', 'S', 'N'),
  N: mostly(
    of('0', '1', '1.0', '2', '3', '10', '-1', '0.1', '0.2', '-2.50', '9007199254740993', '9007199254740992'),
    of(NINES, `-${NINES}`, `0.${NINES}`, '1e37', '1e38', '1e-130', '1.1e-130', '9e125', '-9e125'),
    4,
  ),
  B: of('', '00', '61', '6162', '7f', '80', 'ff', '00ff').map((hex) =>
    Buffer.from(hex, 'hex').toString('base64'),
  ),
};
const set = (type) =>
  fc.uniqueArray(SCALARS[type], { minLength: 1, maxLength: 4, selector: type === 'N' ? Number : String });
const VALUES = fc.letrec((tie) => {
  const typed = (type, content) => content.map((value) => ({ [type]: value }));
  const child = fc.oneof({ maxDepth: 2 }, tie('S'), tie('N'), tie('L'), tie('M'), tie('any'));
  return {
    ...Object.fromEntries(
      ['S', 'N', 'B'].flatMap((type) => [
        [type, typed(type, SCALARS[type])],
        [`${type}S`, typed(`${type}S`, set(type))],
      ]),
    ),
    BOOL: typed('BOOL', fc.boolean()),
    NULL: of({ NULL: true }),
    L: typed('L', fc.array(child, { maxLength: 4 })),
    M: typed('M', fc.dictionary(of('a', 'b', 'constructor'), child, { maxKeys: 3 })),
    any: fc.oneof({ maxDepth: 1 }, ...'S N B SS NS BS BOOL NULL L M'.split(' ').map(tie)),
  };
});

/** The attributes that mostly have each type. */
const NAMES = {
  S: ['s', 'a.b'],
  N: ['n', 'constructor'],
  B: ['b', 'c'],
  SS: ['ss'],
  NS: ['ns'],
  BS: ['bs'],
  BOOL: ['is'],
  NULL: ['like'],
  L: ['l', 'k'],
  M: ['m', 'é'],
};
const TYPES = Object.keys(NAMES);

export const items = fc
  .tuple(
    ...TYPES.flatMap((type) =>
      NAMES[type].map((name) =>
        mostly(
          mostly(VALUES[type], VALUES.any).map((value) => [[name, value]]),
          of([]),
        ),
      ),
    ),
  )
  .map((entries) => decodeItem(Object.fromEntries(entries.flat())));

const named = (...types) =>
  of(...types.flatMap((type) => NAMES[type])).map((name) => (name.includes('.') ? `"${name}"` : name));
const [index, member] = [of('[0]', '[1]', '[2]', '[3]', '[4]', '[9]'), of('.a', '.b', '.constructor')];
const inner = fc.oneof(sequence(named('L'), index), sequence(named('M'), member));
const anyPath = fc.oneof(
  mostly(named(...TYPES), of('absent', 'toString')),
  mostly(inner, sequence(fc.oneof(inner, named(...TYPES)), fc.oneof(index, member)), 3),
);
const path = (type) => mostly(named(type), anyPath, 4);
const value = (type) => mostly(VALUES[type], VALUES.any, 15).map((value) => ({ value }));
const forType = (types, build) => fc.oneof(...types.map(build));

const size = sequence('size(', anyPath, ')');
const operand = (type) => mostly(value(type), type === 'N' ? mostly(path(type), size, 2) : path(type), 3);
const subject = (type) => (type === 'N' ? mostly(path(type), size, 2) : path(type));
const ORDERED = ['S', 'N', 'B'];
const test = fc.oneof(
  forType(TYPES, (type) => sequence(subject(type), of(' = ', ' <> ', ' != '), operand(type))),
  forType(ORDERED, (type) => sequence(subject(type), of(' < ', ' <= ', ' > ', ' >= '), operand(type))),
  forType(ORDERED, (type) => sequence(value(type), of(' = ', ' <> ', ' < ', ' >= '), subject(type))),
  forType(ORDERED, (type) =>
    sequence(
      mostly(subject(type), value(type)),
      of(' BETWEEN ', ' NOT BETWEEN '),
      path(type),
      ' AND ',
      operand(type),
    ),
  ),
  forType(ORDERED, (type) => sequence(subject(type), ' BETWEEN ', operand(type), ' AND ', operand(type))),
  forType([...ORDERED, ...TYPES], (type) =>
    sequence(subject(type), of(' IN (', ' NOT IN ('), listOf(operand(type), 4), ')'),
  ),
  sequence(anyPath, of(' IS NULL', ' IS NOT NULL')),
  sequence(of('attribute_exists(', 'attribute_not_exists('), anyPath, ')'),
  sequence(
    'attribute_type(',
    anyPath,
    ', ',
    mostly(of(...TYPES.map((type) => `'${type}'`)), fc.oneof(operand('S'), size), 3),
    ')',
  ),
  forType(['S', 'B'], (type) =>
    sequence('begins_with(', path(type), ', ', mostly(operand(type), size, 20), ')'),
  ),
  forType(ORDERED, (type) =>
    sequence('contains(', fc.oneof(path(type), path(`${type}S`)), ', ', operand(type), ')'),
  ),
  forType(TYPES, (type) => sequence('contains(', path('L'), ', ', operand(type), ')')),
);
const { condition } = fc.letrec((tie) => ({
  condition: fc.oneof(
    { maxDepth: 3 },
    { arbitrary: test, weight: 5 },
    sequence('NOT ', tie('condition')),
    sequence('(', tie('condition'), ')'),
    sequence(tie('condition'), ' AND ', tie('condition')),
    sequence(tie('condition'), ' OR ', tie('condition')),
  ),
}));

const plain = (type) => fc.oneof(value(type), path(type));
const append = (term) => sequence('list_append(', term, ', ', term, ')');
const orElse = (type, fallback) =>
  sequence('if_not_exists(', fc.oneof(path(type), anyPath), ', ', fallback, ')');
const term = (type) =>
  mostly(
    mostly(
      plain(type),
      orElse(type, mostly(plain(type), fc.oneof(anyPath, orElse(type, plain(type)), append(plain('L'))), 4)),
      2,
    ),
    append(plain('L')),
    40,
  );
const assigned = fc.oneof(
  VALUES.any.map((value) => ({ value })),
  forType(TYPES, term),
  sequence(term('N'), of(' + ', ' - '), term('N')),
  append(term('L')),
);
const amount = (type) =>
  sequence(
    path(type),
    ' ',
    VALUES[type].map((value) => ({ value })),
  );
const CLAUSES = {
  SET: listOf(sequence(anyPath, ' = ', assigned), 2),
  REMOVE: listOf(anyPath, 3),
  ADD: listOf(forType(['N', 'N', 'SS', 'NS', 'BS'], amount), 2),
  DELETE: listOf(forType(['SS', 'NS', 'BS'], amount), 2),
};
const element = sequence('l', index);
const update = mostly(
  fc
    .shuffledSubarray(Object.keys(CLAUSES), { minLength: 1, maxLength: 3 })
    .chain((names) => sequence(...names.flatMap((name) => [` ${name} `, CLAUSES[name]]))),
  // Several changes to one list, where each could shift the others.
  sequence('SET ', listOf(sequence(element, ' = ', value('S')), 3), ' REMOVE ', listOf(element, 2)),
  5,
);

/** Writes a value as a literal if it has one, and otherwise as a placeholder. */
function written(parts) {
  const values = {};
  const show = (value) => {
    if (value.S !== undefined) return `'${value.S.replaceAll("'", "''")}'`;
    if (value.L) return `[${value.L.map(show).join(', ')}]`;
    if (value.N ?? value.NULL ?? 'BOOL' in value) return String(value.N ?? value.BOOL ?? null);
    const alias = `:v${Object.keys(values).length}`;
    values[alias] = value;
    return alias;
  };
  return { expression: parts.map((part) => (part.value ? show(part.value) : part)).join(''), values };
}

export const conditions = condition.map(written);
export const updates = update.map(written).filter((input) => {
  try {
    return parseUpdate(input).length > 0;
  } catch (error) {
    // The parser refuses these itself, so there is nothing to send.
    if (/is changed twice|and not a list/.test(error.message)) return false;
    throw error;
  }
});
