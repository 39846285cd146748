/**
 * Messages name a request's fields as the API does: `Raise "maxRejected"`. This shows them by the names
 * that a user of the CLI or the page knows. It changes only what is displayed, and nothing depends on it.
 */
import { cutoverOf } from '../job/cutover';
import type { Job } from '../job/job';

/** What to show in place of a field's quoted name. Nothing, if the word is no field or has no other name. */
export type FieldNamer = (field: string) => string | undefined;

/** The words after which a message names a field. After others, such as "attribute", it quotes the user's data. */
const LEAD_INS =
  'a|and|another|as|but|check|give|have|higher|in|its|leave|needs|or|raise|refuse|set|since|so|their|to|which|with|without';

/** After a file's line number, a quoted word is mostly a column. But only a field "names" something. */
const AFTER_LINE_NUMBER = ': (?="\\w+" names ")';

/** A quoted word that opens a sentence or follows a lead-in. In `Give "x" the type N`, it is a column. */
const MENTION = new RegExp(`(?<=^|[.?] |${AFTER_LINE_NUMBER}|\\b(?:${LEAD_INS}) )"(\\w+)"(?! the )`, 'gi');

/** The fields whose values name attributes, so that their keys and each word in them are the user's own. */
const NAME_ATTRIBUTES = ['where', 'update', 'types', 'columns', 'keysColumns', 'rename', 'remove', 'set'];

/**
 * Attributes and tables are quoted too, and one may be called "index" or "where". So a word that the
 * user wrote in `request` is left as it is, wherever it stands.
 */
export function withFieldNames(text: string, nameOf: FieldNamer, request: unknown): string {
  const own = new Set(ownWords(request));
  return text.replace(MENTION, (quoted, word: string) => (own.has(word) ? quoted : (nameOf(word) ?? quoted)));
}

function ownWords(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  if (typeof value !== 'object' || value === null) return [];
  return Object.entries(value).flatMap(([key, child]) => {
    if (key === 'operation') return [];
    return NAME_ATTRIBUTES.includes(key) ? (JSON.stringify(child)?.split(/\\.|\W/) ?? []) : ownWords(child);
  });
}

/** A job for display, with the fields renamed in its error, its warnings and its cut-over's reason. */
export function jobWithFieldNames(job: Job, nameOf: FieldNamer): Job {
  const rename = (text: string): string => withFieldNames(text, nameOf, job.request);
  const shown = { ...job, warnings: job.warnings?.map(rename) };
  if (job.error) shown.error = { ...job.error, message: rename(job.error.message) };
  const cutover = cutoverOf(job);
  if (cutover?.reason)
    shown.result = { ...job.result, cutover: { ...cutover, reason: rename(cutover.reason) } };
  return shown;
}
