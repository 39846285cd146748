import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import type { Item } from '../../items/item';

/** An attribute name, a value, or a piece of DynamoDB's own syntax. Only the parser makes syntax. */
export type Piece = { name: string } | { value: AttributeValue } | string;

/** Gives every name and value of one request an alias, so that none of them is ever read as syntax. */
export class Placeholders {
  private readonly names = new Map<string, string>();
  private readonly values: Item = {};

  name(name: string): string {
    if (!this.names.has(name)) this.names.set(name, `#n${this.names.size}`);
    return this.names.get(name)!;
  }

  value(value: AttributeValue): string {
    const alias = `:v${Object.keys(this.values).length}`;
    this.values[alias] = value;
    return alias;
  }

  render(pieces: Piece[]): string {
    const textOf = (piece: Piece): string => {
      if (typeof piece === 'string') return piece;
      return 'name' in piece ? this.name(piece.name) : this.value(piece.value);
    };
    return pieces.map(textOf).join('');
  }

  /** DynamoDB refuses an empty map of either kind. */
  input(): { ExpressionAttributeNames?: Record<string, string>; ExpressionAttributeValues?: Item } {
    return {
      ExpressionAttributeNames:
        this.names.size > 0
          ? Object.fromEntries([...this.names].map(([name, alias]) => [alias, name]))
          : undefined,
      ExpressionAttributeValues: Object.keys(this.values).length > 0 ? this.values : undefined,
    };
  }
}
