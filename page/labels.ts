/** The page names a field by the label of its control, where the API names it as in a request. */
import type { Job } from '../lib/job/job';
import { jobWithFieldNames, withFieldNames } from '../lib/words/field-names';

/** A field's control has the field's name as its id. */
function labelOf(field: string): string | undefined {
  const control = document.getElementById(field) as HTMLInputElement | null;
  const label = control?.labels?.[0]?.textContent?.trim();
  return label ? `"${label}"` : undefined;
}

export function withLabels(text: string, request: unknown): string {
  return withFieldNames(text, labelOf, request);
}

export function jobWithLabels(job: Job): Job {
  return jobWithFieldNames(job, labelOf);
}
