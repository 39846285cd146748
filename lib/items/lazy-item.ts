/**
 * A lazy item keeps the JSON that DynamoDB sent, so that a plain copy can write it without decoding
 * and encoding it. To all other code it is an ordinary, read-only item. Its keys are decoded from the
 * start, and the rest when any other attribute is first read.
 */
import type { Item } from './item';

const STATE = Symbol('lazy state');

export interface LazyState {
  json: string;
  /** An estimate of the item's `itemSize`. */
  size: number;
  /** The attributes that are decoded so far. */
  decoded: Item;
  /** Absent once every attribute is decoded. */
  decode?: (json: string) => Item;
}

function decodeAll(state: LazyState): Item {
  if (state.decode) {
    state.decoded = state.decode(state.json);
    state.decode = undefined;
  }
  return state.decoded;
}

/** The decoded attributes, which include `name` if the item has it. */
function decodeFor(state: LazyState, name: string | symbol): Item {
  return Object.hasOwn(state.decoded, name) ? state.decoded : decodeAll(state);
}

/** It is the JSON that gets written, so a change to an attribute would be lost. */
function refuseChange(): never {
  throw new TypeError('A lazy item cannot be changed.');
}

const AS_ITEM: ProxyHandler<LazyState> = {
  get: (state, name): unknown => (name === STATE ? state : Reflect.get(decodeFor(state, name), name)),
  has: (state, name) => name in decodeFor(state, name),
  getOwnPropertyDescriptor: (state, name) => Object.getOwnPropertyDescriptor(decodeFor(state, name), name),
  ownKeys: (state) => Object.keys(decodeAll(state)),
  set: refuseChange,
  defineProperty: refuseChange,
  deleteProperty: refuseChange,
};

export function lazyItem(state: LazyState): Item {
  return new Proxy(state, AS_ITEM) as unknown as Item;
}

/** Undefined for an ordinary item. */
export function lazyStateOf(item: Item | undefined): LazyState | undefined {
  return (item as { [STATE]?: LazyState } | undefined)?.[STATE];
}

/** The item as a plain object. A lazy item is a Proxy, which `structuredClone` refuses. */
export function decodedItem(item: Item): Item {
  const state = lazyStateOf(item);
  return state ? decodeAll(state) : item;
}
