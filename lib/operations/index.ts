import type { Operation } from '../flow/operation';
import type { OperationName, RequestOf } from '../job/request';
import { withLackingCount } from '../write/preview/lacking';
import { clear } from './clear/clear';
import { copy } from './copy/copy';
import { mindingLiveCopies } from './copy/live/ownership';
import { count } from './count/count';
import { deleteSome } from './delete';
import { diff } from './diff';
import { exportItems } from './export/export';
import { importItems } from './import/import';
import { move } from './move/move';
import { undo } from './undo/undo';
import { update } from './update/update';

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
  return mindingLiveCopies(withLackingCount(OPERATIONS[operation]));
}
