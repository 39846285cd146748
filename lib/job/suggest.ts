import editDistance from 'damerau-levenshtein';

/** The distance takes memory by the square of a word's length, and nobody types a longer name. */
const MAX_WORD_LENGTH = 1000;

/** ` Did you mean "x"?` for the candidate that `word` most likely misspells, or an empty string. */
export function suggestion(word: string, candidates: Iterable<string>): string {
  const best = likelyMeant(word, candidates);
  return best === undefined ? '' : ` Did you mean "${best}"?`;
}

/** The candidate that `word` most likely misspells, if any. */
export function likelyMeant(word: string, candidates: Iterable<string>): string | undefined {
  return closest(word, candidates, Math.min(3, Math.ceil(word.length / 3)));
}

/**
 * The candidate nearest to `word`, within `limit` edits. An edit adds, drops or changes a letter, or
 * swaps two neighbours. Case does not count.
 */
export function closest(word: string, candidates: Iterable<string>, limit: number): string | undefined {
  if (word.length > MAX_WORD_LENGTH) return undefined;
  let best: string | undefined;
  let maxEdits = limit;
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - word.length) > maxEdits) continue;
    const edits = editDistance(word.toLowerCase(), candidate.toLowerCase()).steps;
    if (edits > maxEdits) continue;
    best = candidate;
    maxEdits = edits - 1;
  }
  return best;
}
