/** Looks at where items are to move before they do: a taken key then costs no transaction, and a dry run sees it. */
import { inGroups } from '../../dynamodb/calls/look-up';
import type { Sink } from '../../flow/pass';
import { type Item, keyId } from '../../items/item';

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
            const looked = group.values.map((value) => ({
              ...value,
              occupant: group.found.get(keyId(value.to, keys)),
            }));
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
