/** The older DynamoDB console's CSV, whose header gives each column's type: `"price (N)"`. */
import { ATTRIBUTE_TYPES, type ColumnType } from '../../../job/request';

const TYPED_NAME = new RegExp(`^(.+) \\((${ATTRIBUTE_TYPES.join('|')})\\)$`, 's');

export function typedName(cell: string): { name: string; type?: ColumnType } {
  const [, name = cell, type] = TYPED_NAME.exec(cell) ?? [];
  return { name, type: type as ColumnType | undefined };
}
