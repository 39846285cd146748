import type { Operation } from '../../flow/operation';
import { pass } from '../../flow/pass';
import type { RequestOf } from '../../job/request';
import { scanOptions } from '../../read/options';
import { scan } from '../../read/scan';
import { checkMarkerResume } from '../../write/marker/marked-jobs';
import { markedStages, nextMarkedPass } from '../../write/marker/marked-stages';
import type { MarkerState } from '../../write/marker/stamps';
import { checkMove, wouldMove } from './check-move';
import { moves, proposedMoves } from './moves';

export const move: Operation<RequestOf<'move'>, MarkerState | undefined, 'check stamps' | 'move'> = {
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
      pass('move', {
        from: { ...scan(scanOptions(job)), shrinks: 'written' },
        through: proposedMoves,
        to: moves(job),
      }),
    ),
  next: (_job, ended) => nextMarkedPass(ended, 'move'),
};
