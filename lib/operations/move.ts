import { checkMarkerResume } from '../checks/marked-jobs';
import { checkMove, wouldMove } from '../checks/move';
import type { MarkerState } from '../checks/stamps';
import { pass } from '../flow/pass';
import type { RequestOf } from '../job/request';
import { moves, proposedMoves } from '../sinks/moves';
import { items } from '../sources/table';
import { markedStages } from './marked';
import type { Operation } from './operation';

export const move: Operation<RequestOf<'move'>, MarkerState | undefined> = {
  needs: () => ({ table: ['write'] }),
  usesScratch: ({ dryRun }) => dryRun,
  risk: () => 'changes',
  scans: () => true,
  check: checkMove,
  checkResume: checkMarkerResume,
  stages: (job) =>
    markedStages(
      job,
      wouldMove(job),
      pass('move', { from: { ...items(job), shrinks: 'written' }, through: proposedMoves, to: moves(job) }),
    ),
};
