/** This is kept apart from place.ts, so that a browser can load it without zod. */
import type { Place } from './place';

export function describePlace({
  account,
  region,
  endpoint,
}: Omit<Place, 'endpoint'> & Partial<Place>): string {
  return [account && `account ${account}`, `region ${region}`, endpoint && `at ${endpoint}`]
    .filter(Boolean)
    .join(', ');
}
