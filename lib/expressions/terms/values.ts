import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { type Item, attribute } from '../../items/item';
import { compareNumbers } from '../../items/number';
import type { Path } from './operand';

export const TYPE_NAMES: Record<string, string> = {
  S: 'a string',
  N: 'a number',
  B: 'binary',
  BOOL: 'a boolean',
  NULL: 'null',
  L: 'a list',
  M: 'a map',
  SS: 'a set of strings',
  NS: 'a set of numbers',
  BS: 'a set of binaries',
};

export function showTypes(types: string[]): string {
  return types.map((type) => TYPE_NAMES[type]).join(' or ');
}

export function valueAt(item: Item, path: Path): AttributeValue | undefined {
  return path.reduce<AttributeValue | undefined>((parent, step) => parent && childOf(parent, step), {
    M: item,
  });
}

export function childOf(parent: AttributeValue, step: string | number): AttributeValue | undefined {
  return typeof step === 'number' ? parent.L?.[step] : parent.M && attribute(parent.M, step);
}

/** The members of a set, each as a value of its own. */
export function membersOf({ SS, NS, BS }: AttributeValue): AttributeValue[] | undefined {
  return SS?.map((S) => ({ S })) ?? NS?.map((N) => ({ N })) ?? BS?.map((B) => ({ B }));
}

/** Negative if `a` comes first. NaN, which fails every comparison, if the two have no order. */
export function order(a?: AttributeValue, b?: AttributeValue): number {
  if (a?.N !== undefined && b?.N !== undefined) return compareNumbers(a.N, b.N);
  // JavaScript's own order is by UTF-16, which puts an emoji before U+FFFD.
  if (a?.S !== undefined && b?.S !== undefined) return Buffer.compare(Buffer.from(a.S), Buffer.from(b.S));
  return a?.B && b?.B ? Buffer.compare(a.B, b.B) : NaN;
}
