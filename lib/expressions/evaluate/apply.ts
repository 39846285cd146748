import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { sizeProblem } from '../../items/fit';
import { type Item, canonical, typeOf } from '../../items/item';
import { InvalidValue, MAX_NESTING } from '../../items/typed-json';
import { type Action, isComputed } from '../syntax/update';
import { compute, requireType } from '../terms/compute';
import { type Path, showPath } from '../terms/operand';
import { childOf, membersOf, valueAt } from '../terms/values';

const VERBS: Record<string, string> = {
  SET: 'set',
  REMOVE: 'removed',
  ADD: 'added to',
  DELETE: 'deleted from',
};

/** What a path will hold: nothing, if it is removed. */
interface Edit {
  path: (string | number)[];
  value?: AttributeValue;
}

/**
 * The item after an update in which `updateProblem` finds nothing, or an `InvalidValue` that says why there
 * is none. Every action sees the item as it was. The table's keys are not known here: see `fitProblem`.
 * `asDynamoDb` is for an update that is sent as it is, where even an unused fallback must exist.
 */
export function applyUpdate(actions: Action[], item: Item, asDynamoDb = !isComputed(actions)): Item {
  const changes = actions.map((action): Edit => {
    try {
      checkParents(action.target, item);
      return { path: action.target, value: newValue(action, item, asDynamoDb) };
    } catch (error) {
      if (!(error instanceof InvalidValue)) throw error;
      throw new InvalidValue(
        `${error.message}, so ${showPath(action.target)} cannot be ${VERBS[action.clause]}`,
      );
    }
  });
  const updated = withEdits({ M: item }, changes).M!;
  refuse(sizeProblem(updated));
  return updated;
}

function refuse(problem: string | undefined): void {
  if (problem) throw new InvalidValue(problem);
}

/** DynamoDB makes no map or list on the way to a target, and even a `REMOVE` needs them. */
function checkParents(target: Path, item: Item): void {
  for (let depth = 1; depth < target.length; depth++) {
    const parent = target.slice(0, depth) as Path;
    requireType(valueAt(item, parent), { path: parent }, [typeof target[depth] === 'number' ? 'L' : 'M']);
  }
}

/** The new value at an action's target. Undefined if it is removed. */
function newValue(
  { clause, target, value: term }: Action,
  item: Item,
  eager: boolean,
): AttributeValue | undefined {
  if (!term) return undefined;
  const value = compute(term, item, eager);
  if (clause === 'SET') {
    if (target.length + depthOf(value) > MAX_NESTING)
      refuse(`the result is nested more than ${MAX_NESTING} levels deep`);
    return value;
  }
  const old = valueAt(item, target);
  if (!old) return clause === 'ADD' ? value : undefined;
  requireType(old, { path: target }, [typeOf(value)]);
  if (value.N !== undefined)
    return compute({ call: '+', terms: [{ value: old }, term], text: 'the addition' }, item);

  const given = new Set(membersOf(value)!.map(canonical));
  const others = membersOf(old)!.filter((member) => !given.has(canonical(member)));
  return setOf(clause === 'ADD' ? [...others, ...membersOf(value)!] : others);
}

/** There is no empty set: the attribute goes with its last member. */
function setOf(members: AttributeValue[]): AttributeValue | undefined {
  const [first] = members;
  if (!first) return undefined;
  if (first.B) return { BS: members.map(({ B }) => B!) };
  return first.N ? { NS: members.map(({ N }) => N!) } : { SS: members.map(({ S }) => S!) };
}

function depthOf({ L, M }: AttributeValue): number {
  return (L ?? Object.values(M ?? {})).reduce((depth, child) => Math.max(depth, 1 + depthOf(child)), 0);
}

/** A copy of a map or a list, with changes whose paths start inside it. */
function withEdits(parent: AttributeValue, changes: Edit[]): AttributeValue {
  const children = new Map<string | number, AttributeValue>(parent.L?.entries() ?? Object.entries(parent.M!));
  for (const step of new Set(changes.map(({ path }) => path[0]!))) {
    const inner = changes
      .filter(({ path }) => path[0] === step)
      .map(({ path, value }) => ({ path: path.slice(1), value }));
    const child = inner[0]!.path.length === 0 ? inner[0]!.value : withEdits(childOf(parent, step)!, inner);
    if (child) children.set(step, child);
    else children.delete(step);
  }
  if (!parent.L) return { M: Object.fromEntries(children) };
  // Indexes are those of the old list. Gaps close, so what is set past the end is appended.
  return { L: [...children].sort(([a], [b]) => Number(a) - Number(b)).map(([, child]) => child) };
}
