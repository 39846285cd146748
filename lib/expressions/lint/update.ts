/** Checks an update against a sample of the data, and above all against the items that it would change. */
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { type Item, typeOf } from '../../items/item';
import { InvalidValue } from '../../items/typed-json';
import { applyUpdate, matches } from '../evaluate';
import { typeOfTerm } from '../evaluate/problems';
import { type Condition, operandsOf } from '../syntax/condition';
import { type Action, isComputed, readsOf } from '../syntax/update';
import { CALLS } from '../terms/functions';
import { type Operand, type Path, samePath, showPath } from '../terms/operand';
import type { Call, Term } from '../terms/term';
import { showTypes, valueAt } from '../terms/values';
import {
  type Evidence,
  type Finding,
  asString,
  didYouMean,
  quoteAdvice,
  typesOf,
  valuesAt,
} from './evidence';
import { fractionFindings } from './fractions';

const CONVERSIONS: Record<string, string> = {
  'S to N': 'number() or epoch()',
  'N to S': 'string() or iso()',
};
/** `2024-01`, `01-2024`, `555-0100`: no one writes a subtraction so. */
const DATE_LIKE = /^(\d{4}-\d\d?|\d\d?-\d{4}|0\d+-\d+|\d+-0\d+)$/;

interface CheckedUpdate {
  actions: Action[];
  evidence: Evidence;
  /** The sampled items that match `where`. */
  matching: Item[];
  /** The attributes that `where` tests. */
  tested: Path[];
}

/** What is expected at a term's position in the update. */
interface Expectation {
  /** The types that it may have, unless any will do. */
  types?: string[];
  /** Whether people write strings there, so that a name may be one that lost its quotes. */
  takesLiteral: boolean;
}

export function updateFindings(actions: Action[], evidence: Evidence, where?: Condition): Finding[] {
  const matching = evidence.items.filter((item) => !where || matches(where, item));
  const tested = where ? operandsOf(where).flatMap(({ path }) => (path ? [path] : [])) : [];
  const update: CheckedUpdate = { actions, evidence, matching, tested };
  const findings = actions
    .flatMap((action) => [
      unknownTarget(action, update),
      targetType(action, update),
      ...(action.value ? termFindings(action.value, { takesLiteral: true }, update) : []),
    ])
    .filter((finding) => finding !== undefined);
  return [...(findings.length > 0 ? findings : failingItems(update)), ...fractionFindings(actions, matching)];
}

function termFindings(term: Term, position: Expectation, update: CheckedUpdate): (Finding | undefined)[] {
  if (!('call' in term)) {
    if (!term.path) return [templateInString(term, update)];
    return [unknownSource(term, term.path, position, update) ?? wrongType(term.path, position.types, update)];
  }
  if (term.call !== 'if_not_exists') {
    const { takes } = CALLS[term.call];
    const positionAt = (at: number): Expectation => ({
      types: takes[at],
      takesLiteral: term.call === '||' || (term.call === 'replace' && at > 0),
    });
    return [
      unquotedDate(term),
      ...term.terms.flatMap((inner, at) => termFindings(inner, positionAt(at), update)),
    ];
  }
  const path = (term.terms[0] as Operand).path!;
  // The worker reads the fallback only where it is needed.
  const matching = isComputed(update.actions)
    ? update.matching.filter((item) => !valueAt(item, path))
    : update.matching;
  return [
    misspeltOptional(path, update),
    wrongType(path, position.types, update),
    ...termFindings(term.terms[1]!, position, { ...update, matching }),
  ];
}

export function unquotedDate({ text = '' }: Call): Finding | undefined {
  if (!/^\d+-\d+$/.test(text)) return undefined;
  return {
    isMistake: DATE_LIKE.test(text),
    text: `${text} is a subtraction, but looks like ${DATE_LIKE.test(text) ? 'a date' : 'text'} without quotes. ${quoteAdvice(text)} To subtract, write ${text.replace('-', ' - ')}.`,
  };
}

function templateInString({ value }: Operand, { evidence }: CheckedUpdate): Finding | undefined {
  const field = [...(value?.S ?? '').matchAll(/\{([^{}]+)\}/g)].find(
    ([, name]) => evidence.valuesAt(name!.split('.') as Path).length > 0,
  );
  return (
    field && {
      isMistake: false,
      text: `A string is stored as it is written, so ${field[0]} keeps its braces. To join values, write a || '#' || b.`,
    }
  );
}

/** An update fails on an item that lacks what it reads. */
function unknownSource(
  operand: Operand,
  path: Path,
  { takesLiteral }: Expectation,
  update: CheckedUpdate,
): Finding | undefined {
  const { evidence, matching, tested } = update;
  // The filter's own check covers what it tests. After a rename has run, no item has that attribute any more.
  if (!evidence.lacks(path) || (matching.length === 0 && tested.some((other) => samePath(other, path))))
    return undefined;
  const meant = evidence.nearMiss(path);
  const mayBeString = takesLiteral && evidence.lacks([path[0]]);
  const hasNeedlessQuotes = /^"\w+"$/.test(operand.text ?? '');
  const fact = `It reads ${operand.text} as the name of an attribute, but ${evidence.noneHas(path)}.${didYouMean(meant)}`;
  if (mayBeString)
    return {
      isMistake: matching.length > 0 || hasNeedlessQuotes,
      text: `${fact} ${quoteAdvice(asString(operand))}`,
    };
  return {
    isMistake: matching.length > (meant ? 0 : 1),
    text: `${fact} For a default, use if_not_exists(${operand.text}, …).`,
  };
}

/** With a slip in its first argument, `if_not_exists` gives every item the default. */
function misspeltOptional(path: Path, { evidence, actions, tested }: CheckedUpdate): Finding | undefined {
  const isExplained = [...tested, ...actions.map(({ target }) => target)].some((other) =>
    samePath(other, path),
  );
  if (isExplained || !evidence.lacks(path)) return undefined;
  const meant = evidence.nearMiss(path);
  return {
    isMistake: Boolean(meant),
    text: `if_not_exists() will give its default, since ${evidence.noneHas(path)}.${didYouMean(meant)}`,
  };
}

/** A single item of the wrong type may be a stray, which the job will name, so that is only a warning. */
function wrongType(
  path: Path,
  needed: string[] | undefined,
  { matching }: CheckedUpdate,
): Finding | undefined {
  const values = valuesAt(matching, path);
  const types = typesOf(values);
  if (!needed || types.length === 0 || types.some((type) => needed.includes(type))) return undefined;
  const convert = types.map((type) => CONVERSIONS[`${type} to ${needed[0]}`]).find(Boolean);
  return {
    isMistake: values.length > 1,
    text: `The types never meet: it needs ${showPath(path)} to be ${showTypes(needed)}, but in the sampled items that it would change, that is ${showTypes(types)}. Add attribute_type(${showPath(path)}, '${needed[0]}') to "where"${convert ? `, or convert it with ${convert}` : ''}.`,
  };
}

/** A backfill is meant to create an attribute, so a new name that resembles an old one is only a warning. */
function unknownTarget(
  { clause, target }: Action,
  { evidence, actions, matching, tested }: CheckedUpdate,
): Finding | undefined {
  if (!evidence.lacks(target)) return undefined;
  const parent = target.slice(0, -1) as Path;
  const meant = evidence.nearMiss(target);
  if (clause !== 'REMOVE' && parent.length > 0 && evidence.lacks(parent)) {
    return {
      isMistake: Boolean(meant) && matching.length > 0,
      text: `It writes inside an attribute that seems not to exist: ${evidence.noneHas(parent)}.${didYouMean(meant)}`,
    };
  }
  if (clause === 'REMOVE' || clause === 'DELETE') {
    if (tested.some((path) => samePath(path, target))) return undefined;
    return {
      isMistake: false,
      text: `${clause} may change nothing: ${evidence.noneHas(target)}.${didYouMean(meant)}`,
    };
  }
  const isRename = actions.some((action) =>
    [action.target, ...readsOf(action)].some((path) => meant && samePath(path, meant)),
  );
  if (!meant || isRename) return undefined;
  return {
    isMistake: false,
    text: `It creates an attribute: ${evidence.noneHas(target)}.${didYouMean(meant)}`,
  };
}

function targetType({ clause, target, value }: Action, update: CheckedUpdate): Finding | undefined {
  const literal = value && literalOf(value);
  const type = literal ? typeOf(literal) : value && typeOfTerm(value);
  if (!type) return undefined;
  const keyType = update.evidence.keyType(target);
  if (keyType && keyType !== type) {
    return {
      isMistake: true,
      text: `The types never meet: ${showPath(target)} is the key of an index, and must be ${showTypes([keyType])}, not ${showTypes([type])}. Give it such a value, or REMOVE it.`,
    };
  }
  if (clause !== 'SET') return wrongType(target, [type], update);
  // To change an attribute's type is what a conversion is for.
  if (!literal) return undefined;
  const types = update.evidence.typesAt(target);
  if (type === 'NULL' || types.length === 0 || types.includes(type)) return undefined;
  return {
    isMistake: false,
    text: `It sets ${showPath(target)} to ${showTypes([type])}, though in the sample that is ${showTypes(types)}.`,
  };
}

/** The value that a term gives, or gives by default. */
function literalOf(term: Term): AttributeValue | undefined {
  if (!('call' in term)) return term.value;
  return term.call === 'if_not_exists' ? literalOf(term.terms[1]!) : undefined;
}

function failingItems({ actions, matching }: CheckedUpdate): Finding[] {
  const reasons = matching.flatMap((item) => {
    try {
      applyUpdate(actions, item);
      return [];
    } catch (error) {
      if (error instanceof InvalidValue) return [error.message];
      throw error;
    }
  });
  if (reasons.length === 0) return [];
  const text = `It cannot be applied to ${reasons.length} of the ${matching.length} sampled items that it would change, as when ${reasons[0]}. Leave such items out with "where".`;
  return [{ isMistake: false, text }];
}
