/** DynamoDB's numbers, as text: they have 38 digits, so none may pass through a JavaScript double. */
import Big from 'big.js';

const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;
/** Most numbers: spelled the canonical way, and too short to pass a limit. They need no splitting. */
const ORDINARY = /^(?:0|-?[1-9]\d{0,18}|-?(?:0|[1-9]\d{0,18})\.\d{0,18}[1-9])$/;
const MAX_DIGITS = 38;
const MIN_EXPONENT = -130;
const MAX_EXPONENT = 125;

/** Splits a decimal into its significant digits and the power of ten of the first one. */
function split(text: string): { sign: string; digits: string; exponent: number } | undefined {
  const [match, sign, whole = '', fraction = '', power = '0'] = DECIMAL.exec(text) ?? [];
  if (!match) return undefined;
  const all = whole + fraction;
  const first = all.search(/[1-9]/);
  if (first < 0) return { sign: '', digits: '', exponent: 0 };
  let end = all.length;
  while (all[end - 1] === '0') end--;
  return {
    sign: sign === '-' ? '-' : '',
    digits: all.slice(first, end),
    exponent: whole.length - first - 1 + Number(power),
  };
}

/** Why DynamoDB would refuse this number, if it would. */
export function numberProblem(text: string): string | undefined {
  if (ORDINARY.test(text)) return undefined;
  const parts = split(text);
  if (!parts) return 'is not a number';
  if (parts.digits.length > MAX_DIGITS) return `has more than ${MAX_DIGITS} significant digits`;
  if (parts.exponent < MIN_EXPONENT || parts.exponent > MAX_EXPONENT)
    return "is outside DynamoDB's range of numbers";
  return undefined;
}

/** One spelling for each value, which is also valid JSON: `1.50`, `+1.5` and `15e-1` all give `1.5`. */
export function canonicalNumber(text: string): string {
  if (ORDINARY.test(text)) return text;
  const parts = split(text);
  if (!parts || parts.exponent < MIN_EXPONENT || parts.exponent > MAX_EXPONENT) return text;
  const { sign, digits, exponent } = parts;
  if (digits === '') return '0';
  if (exponent < 0) return `${sign}0.${'0'.repeat(-exponent - 1)}${digits}`;
  if (digits.length <= exponent + 1) return sign + digits.padEnd(exponent + 1, '0');
  return `${sign}${digits.slice(0, exponent + 1)}.${digits.slice(exponent + 1)}`;
}

export function numberSize(text: string): number {
  const digits = ORDINARY.test(text) ? significantDigits(text) : (split(text)?.digits.length ?? 0);
  return Math.ceil(digits / 2) + 1;
}

function significantDigits(ordinary: string): number {
  let count = 0;
  let upToLastNonZero = 0;
  for (const character of ordinary) {
    if (character > '0') upToLastNonZero = ++count;
    else if (character === '0' && count > 0) count++;
  }
  return upToLastNonZero;
}

export function compareNumbers(a: string, b: string): number {
  return exact(a).cmp(exact(b));
}

/** Never rounded, so the sum may be more than DynamoDB can hold: see `numberProblem`. */
export function addNumbers(a: string, b: string): string {
  return exact(a).plus(exact(b)).toFixed();
}

export function subtractNumbers(a: string, b: string): string {
  return exact(a).minus(exact(b)).toFixed();
}

export function multiplyNumbers(a: string, b: string): string {
  return exact(a).times(exact(b)).toFixed();
}

/** big.js divides to a number of places. This one cuts off a little past DynamoDB's last digit. */
const Quotient = Object.assign(Big(), { DP: MAX_DIGITS + 2, RM: Big.roundDown });

/** Rounded to 38 significant digits, halves away from zero. `b` must not be zero. */
export function divideNumbers(a: string, b: string): string {
  const dividend = exact(a);
  const divisor = exact(b);
  // Scaled so that the quotient is near 1, where places are significant digits.
  const scale = dividend.e - divisor.e;
  const quotient = new Quotient(dividend.times(`1e${-scale}`)).div(divisor);
  return quotient.prec(MAX_DIGITS, Big.roundHalfUp).times(`1e${scale}`).toFixed();
}

export function floorNumber(text: string): string {
  const number = exact(text);
  return number.round(0, number.s < 0 ? Big.roundUp : Big.roundDown).toFixed();
}

/** big.js refuses a leading plus, which DynamoDB takes. */
function exact(text: string): Big {
  return new Big(text.replace(/^\+/, ''));
}
