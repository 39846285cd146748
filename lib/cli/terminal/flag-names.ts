/** Text for a person names the flags that they type, where the API names fields. */
import type { Job } from '../../job/job';
import { jobWithFieldNames, withFieldNames } from '../../words/field-names';

/** Each field's flag. It stays empty under --json, and for a request that was given as JSON. */
let flags = new Map<string, string>();
/** The arguments and the options of the command that is running. */
let typed: unknown;

export function showFieldsAsFlags(flagsByField: Map<string, string>, commandLine: unknown): void {
  flags = flagsByField;
  typed = commandLine;
}

export function withFlags(text: string, request: unknown = typed): string {
  return withFieldNames(text, (field) => flags.get(field), request);
}

export function jobWithFlags(job: Job): Job {
  return jobWithFieldNames(job, (field) => flags.get(field));
}
