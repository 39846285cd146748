/** On-demand dollars per million request units in us-east-1. Every cost figure comes from here. */
export const PRICES = {
  asOf: '2026-11',
  STANDARD: { read: 0.125, write: 0.625 },
  STANDARD_INFREQUENT_ACCESS: { read: 0.155, write: 0.78 },
} as const;

export type TableClass = 'STANDARD' | 'STANDARD_INFREQUENT_ACCESS';
export type Direction = 'read' | 'write';

export function costOf(units: number, direction: Direction, tableClass: TableClass): number {
  return (units * PRICES[tableClass][direction]) / 1e6;
}

/** Drops floating-point dust, and keeps the cost of a single read. */
export function roundUsd(usd: number): number {
  return Number(usd.toFixed(9));
}
