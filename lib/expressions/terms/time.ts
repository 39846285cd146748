// Dates in expressions. All are in UTC, and each function gives `undefined` for what it cannot take.

const DAY = String.raw`(?<year>\d{4})-(?<month>\d\d)-(?<day>\d\d)`;
const CLOCK = String.raw`(?<hour>[01]\d|2[0-3]):(?<minute>[0-5]\d)(?::(?<second>[0-5]\d)(?:[.,](?<fraction>\d+))?)?`;
const OFFSET = String.raw`(?<sign>[+-])(?<zoneHour>[01]\d|2[0-3])(?::?(?<zoneMinute>[0-5]\d))?`;
/** ISO 8601, and what databases write for it: a space for the T, a space before the zone, and UTC for Z. */
const DATE = new RegExp(`^${DAY}(?:(?<separator>[T ])${CLOCK}(?<zone> ?(?:Z|UTC|GMT|${OFFSET}))?)?$`, 'i');
const SPAN = /^\s*(\d+)\s*(second|minute|hour|day|week|month|year)s?\s*$/i;
const SECONDS: Record<string, number> = { second: 1, minute: 60, hour: 3600, day: 86_400, week: 604_800 };
/** Outside these years a date has another length, and no longer sorts as text. */
const EARLIEST = Date.parse('0000-01-01T00:00:00Z');
const LATEST = Date.parse('9999-12-31T23:59:59.999Z');

/** A date's parts as they are written, by the names of the groups in `DATE`. */
export function partsOf(text: string): Partial<Record<string, string>> | undefined {
  return DATE.exec(text)?.groups;
}

/**
 * Whole milliseconds since 1970. `Date.parse` would take February 30, and read a time with no offset as local.
 */
export function millisecondsOf(text: string): number | undefined {
  const parts = partsOf(text);
  if (!parts) return undefined;
  const part = (name: string): number => Number(parts[name] ?? 0);
  const date = new Date(0);
  date.setUTCFullYear(part('year'), part('month') - 1, part('day'));
  if (date.getUTCMonth() !== part('month') - 1) return undefined;
  const offset = (parts.sign === '-' ? -1 : 1) * (part('zoneHour') * 60 + part('zoneMinute'));
  const milliseconds = Number((parts.fraction ?? '').padEnd(3, '0').slice(0, 3));
  return date.setUTCHours(part('hour'), part('minute') - offset, part('second'), milliseconds);
}

export function isoOf(milliseconds: number): string | undefined {
  return milliseconds >= EARLIEST && milliseconds <= LATEST
    ? new Date(milliseconds).toISOString()
    : undefined;
}

/** The time that is a span such as `90 days` before `now`. */
export function before(now: string, span: string): string | undefined {
  const [, count, unit] = SPAN.exec(span.toLowerCase()) ?? [];
  if (!unit) return undefined;
  const date = new Date(now);
  if (unit in SECONDS) return isoOf(date.getTime() - Number(count) * SECONDS[unit]! * 1000);
  const day = date.getUTCDate();
  // Day 0 of the month after is the last of the month: one month before March 31 is the end of February.
  date.setUTCMonth(date.getUTCMonth() - Number(count) * (unit === 'year' ? 12 : 1) + 1, 0);
  return isoOf(date.setUTCDate(Math.min(day, date.getUTCDate())));
}
