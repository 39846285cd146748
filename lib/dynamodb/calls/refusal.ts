import { explain, isNamed } from '../../aws/retry/faults';
import { type Item, describeKey } from '../../items/item';
import { Rejection, hasCode, messageOf } from '../../job/errors';
import type { KeyAttribute } from '../../job/table';

export function itemRejected(item: Item, keys: KeyAttribute[], subject: string, why: string): Rejection {
  return new Rejection(
    'ItemRejected',
    `The ${subject} refuses the item ${describeKey(item, keys)}: ${why.replace(/\.$/, '')}.`,
  );
}

/** The error for one item that a table refuses: a `Rejection` that names its key, unless the item is not to blame. */
export function refusal(item: Item, keys: KeyAttribute[], subject: string, cause: unknown): Error {
  const explained = explain(cause, subject);
  if (hasCode(explained, 'KeyInaccessible')) return explained;
  if (!isNamed(cause, 'ItemCollectionSizeLimitExceededException'))
    return itemRejected(item, keys, subject, messageOf(cause));
  const why = 'with a local index, the items of one partition key may not exceed 10 GB';
  return new Rejection('ItemCollectionTooLarge', itemRejected(item, keys, subject, why).message);
}

/** What a caller is told about a write besides its success. */
export interface Setbacks<Write> {
  /** Before each try. */
  sending?(write: Write): void;
  /** The other writes go on. */
  rejected(write: Write, rejection: Rejection): void;
  /** It may have been applied. It is sent again, unless the caller stops first. */
  unanswered(write: Write): void;
}
