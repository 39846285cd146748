/** Notices a module that was edited after its job began. The job's items then come from two versions of it. */
import { readFile } from 'node:fs/promises';
import type { Context } from '../flow/context';
import { digestOf } from '../items/digest';
import type { Plan } from '../job/record';

export async function modulesDigest({ modules }: Plan): Promise<string | undefined> {
  const files = await Promise.all(Object.values(modules).map((file) => readFile(file, 'utf8')));
  return files.length > 0 ? digestOf(JSON.stringify(files)) : undefined;
}

export async function warnOfEditedModule(job: Context, outcome: string): Promise<void> {
  const { plan } = job;
  if (plan.modulesDigest && plan.modulesDigest !== (await modulesDigest(plan)))
    job.warn(`The transform module has changed since the job began. ${outcome}`);
}
