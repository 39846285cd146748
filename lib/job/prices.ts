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

interface Priced {
  tableClass: TableClass;
  replicas?: { tableClass: TableClass }[];
}

/** A global table's write is billed again in each replica, at the price of a plain one. */
export function costOn({ tableClass, replicas = [] }: Priced, units: number, direction: Direction): number {
  const billed = [{ tableClass }, ...(direction === 'write' ? replicas : [])];
  return billed.reduce((usd, one) => usd + costOf(units, direction, one.tableClass), 0);
}

/** Rounds away floating-point error. Nine places still show the cost of a single read. */
export function roundUsd(usd: number): number {
  return Number(usd.toFixed(9));
}
