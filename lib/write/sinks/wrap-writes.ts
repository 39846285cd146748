import type { Slice } from '../../flow/context';
import type { Sink, Writer } from '../../flow/pass';
import type { Item } from '../../items/item';

/** The same sink, with another `write` in its real run. */
export function wrapWrites(
  sink: Sink<Item>,
  wrap: (slice: Slice, writer: Writer<Item>) => Promise<Writer<Item>['write']>,
): Sink<Item> {
  return {
    ...sink,
    async open(slice) {
      const writer = await sink.open(slice);
      return { ...writer, write: await wrap(slice, writer) };
    },
  };
}
