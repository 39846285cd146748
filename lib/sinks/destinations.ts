/** Looks at where items are to move before they do: a taken key then costs no transaction, and a dry run sees it. */
import { inGroups } from '../dynamodb/look-up';
import type { Sink } from '../flow/pass';
import { digestOf } from '../items/digest';
import { type Item, keyId } from '../items/item';

/** A dry run writes nothing, so it remembers which keys it would have taken: this many in each slice. */
const MAX_CLAIMS = 200_000;

export interface Bound {
  /** The item as it is to be. */
  to: Item;
  /** What had its key a moment ago. Only the transaction can tell that a key is free. */
  occupant?: Item;
}

export function withOccupants<Value extends Bound>(sink: Sink<Value>): Sink<Value> {
  return {
    ...sink,
    dryRun: sink.dryRun && withOccupants(sink.dryRun),
    async open(slice) {
      const { keys } = slice.plan.table;
      const writer = await sink.open(slice);
      const claims = new Set<string>();
      const isClaimed = (id: string): boolean => {
        const digest = digestOf(id);
        if (claims.has(digest)) return true;
        if (claims.size < MAX_CLAIMS) claims.add(digest);
        return false;
      };
      return {
        ...writer,
        async write(values, report, originOf) {
          const channel = slice.channel('table', 'read');
          let start = 0;
          for await (const group of inGroups(values, {
            channel,
            keys,
            keyOf: ({ to }) => to,
            consistent: true,
          })) {
            const looked = group.values.map((value) => {
              const id = keyId(value.to, keys);
              const claimant = slice.request.dryRun && isClaimed(id) ? value.to : undefined;
              return { ...value, occupant: group.found.get(id) ?? claimant };
            });
            await writer.write(
              looked,
              (index, outcome) => report(start + index, outcome),
              (index) => originOf?.(start + index),
            );
            start += looked.length;
          }
        },
      };
    },
  };
}
