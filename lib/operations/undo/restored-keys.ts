/**
 * What the undos of a job have restored, so that none restores it again. It is kept in that job's folder:
 *
 *     restored/v1/<segment>/<undo>-<lease>-<number>.sent.gz       stored before a round of writes is sent
 *     restored/v1/<segment>/<undo>-<lease>-<number>.settled.gz    stored after it, and replaces the first
 *
 * Each line is a sign and the digest of a key: "+" if it was restored, and "?" if it may have been.
 */
import { packLines, unpackLines } from '../../files/storage/buffers';
import type { Context, Slice } from '../../flow/context';
import { padded } from '../../flow/parts';
import { type Item, keyId, sameItem } from '../../items/item';
import { DigestSet, keyDigest } from '../../items/key-digests';
import { Rejection } from '../../job/errors';
import type { KeyAttribute } from '../../job/table';
import type { Change } from '../../write/changes/change';
import type { OnReply, Send } from '../../write/changes/send';
import { noneIfDamaged } from '../../write/journal/journal-files';

const SENT = '.sent.gz';
const SETTLED = '.settled.gz';

export interface RestoredKeys {
  restored: DigestSet;
  /** A write was sent for these, and a crash or a lost reply has hidden whether it was made. */
  unconfirmed: DigestSet;
}

/** A move is known by both its keys, since after a crash a journal may hold two moves to one key. */
export function restoreId(keys: KeyAttribute[], key: Item, movedBackTo?: Item): string {
  return movedBackTo ? `${keyId(key, keys)} to ${keyId(movedBackTo, keys)}` : keyId(key, keys);
}

function folderOf({ host }: Context, jobId: string, segment?: number): string {
  return `${host.folderOf(jobId)}restored/v1/${segment === undefined ? '' : `${segment}/`}`;
}

/** The keys that the undos of job `jobId` have restored: in one segment, or by default in all. */
export async function readRestoredKeys(job: Context, jobId: string, segment?: number): Promise<RestoredKeys> {
  const found = { restored: new DigestSet(), unconfirmed: new DigestSet() };
  const files = await job.files.list(folderOf(job, jobId, segment));
  const locations = new Set(files.map(({ location }) => location));
  for (const location of locations) {
    const isReplaced = location.endsWith(SENT) && locations.has(location.slice(0, -SENT.length) + SETTLED);
    if (isReplaced || !location.endsWith('.gz')) continue;
    for (const line of await unpackLines(job.files, location).catch(noneIfDamaged)) {
      if (/^[+?][0-9a-f]{16}$/.test(line))
        found[line[0] === '+' ? 'restored' : 'unconfirmed'].add(line.slice(1));
    }
  }
  return found;
}

/** Stores what one worker of an undo restores. */
export class RestoreRecorder {
  private files = 0;
  /** Keys whose restore overwrote a newer item. The next write to such a key puts that back, and restores nothing. */
  private readonly overwritten = new Set<string>();

  constructor(private readonly slice: Slice) {}

  /** For keys that the table shows to have been restored by a write that was unconfirmed. */
  async confirm(ids: string[]): Promise<void> {
    if (ids.length > 0) await this.store(this.nextName() + SETTLED, ids, []);
  }

  /** The same sender, which stores its keys before each round of writes, and their outcomes after it. */
  recording(send: Send): Send {
    const { keys } = this.slice.plan.table;
    const idOf = ({ key, after, isMove }: Change): string => restoreId(keys, key, isMove ? after : undefined);
    return async (changes, onReply, onSending) => {
      if (changes.every((change) => this.overwritten.has(idOf(change))))
        return send(changes, onReply, onSending);
      const name = this.nextName();
      await this.store(name + SENT, [], changes.map(idOf));

      const restored: string[] = [];
      const unanswered = new Set<Change>();
      const noteReply: OnReply = (change, reply, old) => {
        if (typeof reply === 'string' || reply instanceof Rejection) unanswered.delete(change);
        if (old && !sameItem(old, change.before!)) this.overwritten.add(idOf(change));
        else if (reply === 'applied') restored.push(idOf(change));
        onReply(change, reply, old);
      };
      try {
        await send(changes, noteReply, (change) => {
          unanswered.add(change);
          onSending?.(change);
        });
      } finally {
        await this.store(name + SETTLED, restored, [...unanswered].map(idOf));
      }
    };
  }

  private nextName(): string {
    const { id, request, index, lease } = this.slice;
    return `${folderOf(this.slice, request.job!, index)}${id}-${padded(lease)}-${padded(this.files++)}`;
  }

  private async store(location: string, restored: string[], unconfirmed: string[]): Promise<void> {
    const lines = [
      ...restored.map((id) => `+${keyDigest(id)}`),
      ...unconfirmed.map((id) => `?${keyDigest(id)}`),
    ];
    await this.slice.files.write(location, await packLines(lines, 1));
  }
}
