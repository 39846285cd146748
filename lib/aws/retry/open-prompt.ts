// Tracks whether the user is being prompted for an MFA code. Every request of the process waits for
// the answer, so that time must not count towards a timeout.
let openPrompts = 0;
let answeredAt = -Infinity;

export async function withPromptOpen<Answer>(prompt: () => Promise<Answer>): Promise<Answer> {
  openPrompts++;
  try {
    return await prompt();
  } finally {
    openPrompts--;
    answeredAt = performance.now();
  }
}

export function isPromptOpen(): boolean {
  return openPrompts > 0;
}

/** The time since the last answer: zero while a prompt is open, and infinite before the first. */
export function msSincePrompt(): number {
  return isPromptOpen() ? 0 : performance.now() - answeredAt;
}
