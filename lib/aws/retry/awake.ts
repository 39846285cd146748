/** Tells time in which this process ran from time in which it was suspended, or its machine slept. */

const TICK_MS = 500;
/** A tick that is late by more than this was not merely held up by other work. */
const MIN_SLEEP_MS = 2000;
const MAX_SLEEPS_KEPT = 1000;

/** By the wall clock, since a monotonic one stands still while some machines sleep. */
const sleeps: { from: number; to: number }[] = [];
let tickedAt: number | undefined;

function tick(): void {
  const now = Date.now();
  if (tickedAt !== undefined && now - tickedAt > TICK_MS + MIN_SLEEP_MS) {
    sleeps.push({ from: tickedAt, to: now });
    if (sleeps.length > MAX_SLEEPS_KEPT) sleeps.shift();
  }
  tickedAt = now;
}

/** Sleep is noticed from the first call on. This keeps no process alive. */
export function watchForSleep(): void {
  if (tickedAt !== undefined) return;
  tick();
  setInterval(tick, TICK_MS).unref();
}

/** How much of the time since then must not count towards a timeout. */
export function msAsleepSince(since: number): number {
  watchForSleep();
  // On waking, the caller's timer may well come before the tick.
  tick();
  return sleeps.reduce((sum, { from, to }) => sum + Math.max(0, to - Math.max(from, since)), 0);
}

/** When this process last woke, or 0 if it has never slept. */
export function lastWokeAt(): number {
  watchForSleep();
  tick();
  return sleeps.at(-1)?.to ?? 0;
}
