/** What `update` and `move` do around their own passes, so that a marker changes no item twice. */
import type { Context } from '../../flow/context';
import { type PassStage, type Source, type Stage, nowhere, pass } from '../../flow/pass';
import type { Item } from '../../items/item';
import { provingStamp, withoutDoubtfulStamps } from './marked-items';
import { refuseRival } from './marked-jobs';
import { type WouldChange, markerStateOf } from './stamps';

/** `writing` is the pass that changes the table's items, and `first` one that lists them for it. */
export function markedStages(
  job: Context,
  wouldChange: WouldChange,
  writing: PassStage,
  first?: PassStage,
): (Stage | false | undefined)[] {
  const { marker } = job.request;
  if (!marker) return [first, writing];

  const state = markerStateOf(job);
  const takeMarker: Stage = {
    async step() {
      await refuseRival(job);
      return { wait: 'save', state: { ...state, isNew: false } };
    },
  };
  const restartAt = (first ?? writing).name;
  const from = withoutDoubtfulStamps(job, writing.from as Source<Item>, wouldChange, restartAt);
  return [
    state.isNew && takeMarker,
    state.toProve !== undefined &&
      pass('check stamps', {
        from: provingStamp(job, state.toProve, wouldChange),
        to: nowhere,
        // It is not `checksOnly`, since a dry run needs the proof too.
        counted: [],
      }),
    first,
    { ...writing, from },
  ];
}
