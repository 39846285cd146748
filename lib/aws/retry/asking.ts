// A question on the terminal holds up every request of the process. The time it takes is no fault of the network.
let open = 0;
let answeredAt = -Infinity;

export async function whileAsking<Answer>(ask: () => Promise<Answer>): Promise<Answer> {
  open++;
  try {
    return await ask();
  } finally {
    open--;
    answeredAt = performance.now();
  }
}

export function isAsking(): boolean {
  return open > 0;
}

/** Zero while a question is open, and infinite before the first. */
export function msSinceAsking(): number {
  return isAsking() ? 0 : performance.now() - answeredAt;
}
