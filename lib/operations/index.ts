import type { OperationName, RequestOf } from '../job/request';
import { clear } from './clear';
import { copy } from './copy';
import { count } from './count';
import { deleteSome } from './delete';
import { diff } from './diff';
import { exportItems } from './export';
import { importItems } from './import';
import { move } from './move';
import type { Operation } from './operation';
import { withSurvey } from './survey';
import { undo } from './undo';
import { update } from './update';

const OPERATIONS: { [Name in OperationName]: Operation<RequestOf<Name>> } = {
  clear,
  copy,
  delete: deleteSome,
  update,
  move,
  count,
  diff,
  export: exportItems,
  import: importItems,
  undo,
};

export function operationOf({ operation }: { operation: OperationName }): Operation {
  return withSurvey(OPERATIONS[operation]);
}
