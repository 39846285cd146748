import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { type Item, typeOf } from '../../items/item';
import { closest } from '../../job/suggest';
import type { KeyAttribute } from '../../job/table';
import { valueAt } from '../evaluate';
import { type Operand, type Path, showPath } from '../terms/operand';

export interface Finding {
  /** A mistake is refused. Anything less certain is only a warning. */
  isMistake: boolean;
  /** It may quote the request, but never an item. */
  text: string;
}

/** Names that differ only in such a mark are siblings, not misspellings: `address1`, `emailV2`, `planB`, `gsi1sk`. */
const FAMILY_MARK = /_?[vV]?\d+(?:_?[psPS][kK]$)?|(?<=[a-z])[A-Z]$|_[a-zA-Z]$/g;
/** The shortest names in which a difference of one letter, or of two, is more likely a slip than another word. */
const SHORTEST = { oneSlip: 4, twoSlips: 6 };

/** What a table's keys and a sample of its items say about its attributes. */
export class Evidence {
  private readonly all: Item[];

  constructor(
    /** The keys of the table and of its indexes. */
    private readonly keys: KeyAttribute[],
    /** A sample of the items that the job will read. */
    readonly items: Item[],
    /** Whether the job will read no others. */
    readonly complete: boolean,
    /** Items of other partition keys, which show what names the table uses. */
    others: Item[] = [],
  ) {
    this.all = [...items, ...others];
  }

  /** What some of the items alone say. */
  narrowed(keeps: (item: Item) => boolean): Evidence {
    return new Evidence(this.keys, this.items.filter(keeps), this.complete);
  }

  /** DynamoDB lets no item hold another type under a key's name. */
  keyType(path: Path): string | undefined {
    return path.length === 1 ? this.keys.find(({ name }) => name === path[0])?.type : undefined;
  }

  valuesAt(path: Path): AttributeValue[] {
    const own = valuesAt(this.items, path);
    return own.length > 0 ? own : valuesAt(this.all, path);
  }

  /** Empty if nothing is known. A null stands for a missing value of any type, so it does not count. */
  typesAt(path: Path): string[] {
    const keyType = this.keyType(path);
    return keyType ? [keyType] : typesOf(this.valuesAt(path));
  }

  /** Whether no item has it. An empty table is no evidence, so this is then false. */
  lacks(path: Path): boolean {
    return this.items.length > 0 && !this.keyType(path) && !this.all.some((item) => valueAt(item, path));
  }

  /** `no item has "x"`, or `none of 400 sampled items has "x"`. */
  noneHas(path: Path): string {
    return `${this.complete ? 'no item' : `none of ${this.items.length} sampled items`} has ${showPath(path)}`;
  }

  /** The existing path that `path` seems to misspell. With `wary`, a long name may differ by two letters. */
  nearMiss(path: Path, wary = false): Path | undefined {
    // `a.b` may be one name with a dot in it, or a path into a map.
    const redotted = (path.length > 1 ? [path.join('.')] : path[0].split('.')) as Path;
    if (!this.lacks(redotted)) return redotted;

    const depth = path.findIndex((_, at) => this.lacks(path.slice(0, at + 1) as Path));
    const name = path[depth];
    if (typeof name !== 'string') return undefined;
    const maps = depth === 0 ? this.all : valuesAt(this.all, path.slice(0, depth) as Path).map(({ M }) => M);
    // The keys of a nested map may be data, such as e-mail addresses, which a message must not quote.
    const names = new Set(
      maps.flatMap((map) => Object.keys(map ?? {})).filter((key) => depth === 0 || /^\w+$/.test(key)),
    );
    if (depth === 0) for (const key of this.keys) names.add(key.name);
    const meant = misspelt(name, [...names], wary);
    return meant === undefined ? undefined : (path.with(depth, meant) as Path);
  }
}

function misspelt(name: string, names: string[], wary: boolean): string | undefined {
  const squeezed = (text: string): string => text.toLowerCase().replace(/[_\- ]/g, '');
  const letters = (text: string): string => [...text.toLowerCase()].sort().join('');
  const family = (text: string): string => text.replace(FAMILY_MARK, '');
  const candidates = names.filter(
    (other) =>
      family(other) !== family(name) &&
      (Math.max(name.length, other.length) >= SHORTEST.oneSlip || letters(other) === letters(name)),
  );
  return (
    names.find((other) => squeezed(other) === squeezed(name)) ??
    closest(name, candidates, wary && name.length >= SHORTEST.twoSlips ? 2 : 1)
  );
}

export function valuesAt(items: Item[], path: Path): AttributeValue[] {
  return items.flatMap((item) => valueAt(item, path) ?? []);
}

export function typesOf(values: AttributeValue[]): string[] {
  return [...new Set(values.map(typeOf))].filter((type) => type !== 'NULL');
}

export function didYouMean(path?: Path): string {
  return path ? ` Did you mean ${showPath(path)}?` : '';
}

/** The string that the user meant, supposing that this name is one that lost its quotes. */
export function asString({ path, text = '' }: Operand): string {
  return path?.length === 1 ? path[0] : text;
}

export function quoteAdvice(text: string): string {
  return `A string takes single quotes: '${text.replaceAll("'", "''")}'.`;
}
