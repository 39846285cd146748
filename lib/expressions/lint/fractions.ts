// `iso(epoch(at))` looks as if it only changed a time's form, but it drops the fraction of a second for good.
import type { Item } from '../../items/item';
import type { Action } from '../syntax/update';
import { type Call, callsIn, showTerm } from '../terms/term';
import { partsOf } from '../terms/time';
import type { Finding } from './evidence';
import { valueOf } from './time-readers';

/** How many digits of a fraction each function keeps. */
const KEPT_DIGITS: Partial<Record<Call['call'], number>> = { epoch: 0, epoch_ms: 3 };

/** `matching` are the sampled items that the update would change. */
export function fractionFindings(actions: Action[], matching: Item[]): Finding[] {
  return actions
    .flatMap(({ value }) => (value ? callsIn(value) : []))
    .filter(({ call }) => call === 'iso')
    .flatMap(callsIn)
    .flatMap((call) => lostFraction(call, matching) ?? []);
}

function lostFraction(call: Call, matching: Item[]): Finding | undefined {
  const kept = KEPT_DIGITS[call.call];
  if (kept === undefined) return undefined;
  const date = call.terms[0]!;
  const fractionOf = (item: Item): string => partsOf(valueOf(date, item)?.S ?? '')?.fraction ?? '';
  if (!matching.some((item) => /[1-9]/.test(fractionOf(item).slice(kept)))) return undefined;
  const text =
    kept === 0
      ? `drops the fractions of a second that sampled items have. To keep the milliseconds, write epoch_ms(${date.text}) / 1000 in its place.`
      : 'drops what sampled items have beyond milliseconds. To keep that, use a transform module.';
  return { isMistake: false, text: `${showTerm(call)} ${text}` };
}
