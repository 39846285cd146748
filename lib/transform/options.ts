import type { Context } from '../flow/context';
import type { TransformStep } from '../job/request';
import type { TableInfo } from '../job/table';

export interface TransformOptions {
  steps?: TransformStep[];
  /** The table that the items are meant for. A template that makes one of its keys takes that key's type. */
  target: TableInfo;
  /** Whether items are changed where they are. A module that returns nothing then means "leave it". */
  inPlace: boolean;
  /** Whether to warn if a module was edited since the job began. A live copy has a warning of its own. */
  warnsOfEdits: boolean;
}

/** The transform that a request asks for. */
export function transformOptions({ request, plan }: Pick<Context, 'request' | 'plan'>): TransformOptions {
  return {
    steps: request.transform,
    target: plan.target ?? plan.table,
    inPlace: request.operation === 'update' || request.operation === 'move',
    warnsOfEdits: !request.follow,
  };
}
