/** What `update` and `move` do around their own passes, so that a marker changes no item twice. */
import type { Context } from '../../flow/context';
import type { Ended } from '../../flow/operation';
import {
  type Decision,
  type PassStage,
  type Source,
  type Stage,
  type Task,
  nowhere,
  pass,
} from '../../flow/pass';
import type { Item } from '../../items/item';
import { hasHeldBack, provingStamp, withoutDoubtfulStamps } from './marked-items';
import { refuseRival } from './marked-jobs';
import { type WouldChange, markerStateOf } from './stamps';

/** `writing` is the pass that changes the table's items, and `first` one that lists them for it. */
export function markedStages<Name extends string>(
  job: Context,
  wouldChange: WouldChange,
  writing: PassStage<Name>,
  first?: PassStage<Name>,
): (Stage<Name | 'check stamps'> | false | undefined)[] {
  const { marker } = job.request;
  if (!marker) return [first, writing];

  const state = markerStateOf(job);
  const takeMarker: Task = {
    async step() {
      await refuseRival(job);
      return { wait: 'save', state: { ...state, isNew: false } };
    },
  };
  const from = withoutDoubtfulStamps(job, writing.from as Source<Item>, wouldChange);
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

/** What follows a pass of `markedStages`. `writing` and `first` are the names of the passes given there. */
export function nextMarkedPass<Name extends string>(
  ended: Ended<Name | 'check stamps'>,
  writing: Name,
  first: Name = writing,
): Decision<never, Name> {
  if (ended.name === 'check stamps') return { pass: first };
  if (ended.name !== writing) return { pass: writing };
  // It wrote nothing, but has shown that the job whose stamp the items carry had finished.
  if (hasHeldBack(ended)) return { pass: first };
  return {};
}
