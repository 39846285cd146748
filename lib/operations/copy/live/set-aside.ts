/** Tells the items that a job has set aside from those that its transform has only now begun to fail on. */
import { readLines, readText } from '../../../files/text/text';
import type { EndedPass, Slice } from '../../../flow/context';
import type { Transform } from '../../../flow/pass';
import { slot } from '../../../flow/slot';
import { type Item, keyId } from '../../../items/item';
import { decodeItem } from '../../../items/typed-json';
import { Rejection, shorten } from '../../../job/errors';

const MAX_REASON_CHARS = 500;

const rejectNotes = slot<{ newlyRejected: number; firstNewReason: string }>();

async function keysSetAside(slice: Slice): Promise<Set<string>> {
  const { result, files, plan } = slice;
  const keys = new Set<string>();
  const file = result?.rejectsFile;
  if (!file) return keys;
  const origin = { location: file, warn: (message: string) => slice.warn(message) };
  for await (const lines of readLines(readText(files.read(file), origin), origin)) {
    for (const line of lines.filter(Boolean)) {
      const { key } = JSON.parse(line) as { key: object };
      const item = decodeItem(key);
      // A repair that the target refused is listed by the target's key.
      if (plan.table.keys.every(({ name }) => item[name])) keys.add(keyId(item, plan.table.keys));
    }
  }
  return keys;
}

/** The same transform, which also counts the items that it rejects and that the job has not set aside. */
export function notingNewRejects(transform: Transform<unknown, unknown>): Transform<unknown, unknown> {
  return async (slice) => {
    const { plan } = slice;
    const notes = rejectNotes.of(slice);
    const apply = await transform(slice);
    let setAside: Promise<Set<string>> | undefined;
    return async (item) => {
      try {
        return await apply(item);
      } catch (error) {
        if (!(error instanceof Rejection)) throw error;
        setAside ??= keysSetAside(slice);
        if (!(await setAside).has(keyId(item as Item, plan.table.keys))) {
          notes.newlyRejected = (notes.newlyRejected ?? 0) + 1;
          notes.firstNewReason ??= shorten(error.message, MAX_REASON_CHARS);
        }
        throw error;
      }
    };
  };
}

/** Why the cut-over must not go on after this pass, if it met such items. */
export function newRejectsIn(ended: EndedPass): string | undefined {
  const count = rejectNotes.sum(ended, 'newlyRejected');
  if (count === 0) return undefined;
  const example = rejectNotes.ofEach(ended).find((notes) => notes.firstNewReason)!.firstNewReason;
  return `Items are rejected now that the job had not set aside, ${count} in all, so nothing was repaired. ${example} Put the transform or the items right, and cut over again. A module is loaded again when the job is cancelled and resumed.`;
}
