/** Reads the keys that items are about to move to. A taken key then costs no transaction, and a dry run sees it. */
import { inGroups } from '../../dynamodb/calls/look-up';
import type { Sink } from '../../flow/pass';
import { type Item, keyId } from '../../items/item';

export interface Destination {
  /** The item as it is to be. */
  to: Item;
  /** The item that had that key a moment ago. Only the transaction can tell that a key is free. */
  occupant?: Item;
}

export function withOccupants<Value extends Destination>(sink: Sink<Value>): Sink<Value> {
  return {
    ...sink,
    dryRun: sink.dryRun && withOccupants(sink.dryRun),
    async open(slice) {
      const { keys } = slice.plan.table;
      const writer = await sink.open(slice);
      return {
        ...writer,
        async write(values, report, originOf) {
          const channel = slice.channel('table', 'read');
          let start = 0;
          const groups = inGroups(values, { channel, keys, keyOf: ({ to }) => to, consistent: true });
          for await (const group of groups) {
            const withOccupant = group.values.map((value) => ({
              ...value,
              occupant: group.found.get(keyId(value.to, keys)),
            }));
            await writer.write(
              withOccupant,
              (index, outcome) => report(start + index, outcome),
              (index) => originOf?.(start + index),
            );
            start += withOccupant.length;
          }
        },
      };
    },
  };
}
