import type { AttributeValue } from '@aws-sdk/client-dynamodb';

/** Attribute names and list indexes, from the item inward. */
export type Path = [string, ...(string | number)[]];

/** An attribute, the size of one, or a value. */
export interface Operand {
  path?: Path;
  isSize?: boolean;
  value?: AttributeValue;
  /** How the path's first name, or the value, was written. A literal value is `bare`, unless it was worked out. */
  written?: 'bare' | 'quoted' | 'placeholder' | 'computed';
  /** Its source text. Like `written`, it is absent from what the user did not write. */
  text?: string;
}

export function showPath(path: Path): string {
  return path
    .map((step, depth) => (typeof step === 'number' ? `[${step}]` : `${depth > 0 ? '.' : ''}"${step}"`))
    .join('');
}

export function samePath(a: Path, b: Path): boolean {
  return a.length === b.length && a.every((step, depth) => step === b[depth]);
}
