/**
 * Each part of a pass keeps its own notes in a segment's checkpoint, and reaches them through a slot.
 * The names of a slot's fields are stored, so a released name never changes, and two parts of one pass
 * must not share one.
 */
import type { EndedPass, Slice } from './context';

type NumberField<Notes> = {
  [Field in keyof Notes]-?: Notes[Field] extends number | undefined ? Field : never;
}[keyof Notes];

export interface Slot<Notes> {
  /** The worker's draft, which is saved along with the cursor. A field is absent until it is first set. */
  of(slice: Pick<Slice, 'output'>): Partial<Notes>;
  /** What each segment left, in their order. */
  ofEach(ended: Pick<EndedPass, 'segments'>): Partial<Notes>[];
  sum(ended: Pick<EndedPass, 'segments'>, field: NumberField<Notes>): number;
}

export function slot<Notes extends object>(): Slot<Notes> {
  const ofEach: Slot<Notes>['ofEach'] = ({ segments }) => segments.map(({ output }) => output);
  return {
    of: ({ output }) => output,
    ofEach,
    sum: (ended, field) => ofEach(ended).reduce((sum, notes) => sum + Number(notes[field] ?? 0), 0),
  };
}
