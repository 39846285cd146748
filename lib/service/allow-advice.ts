/** The command that would allow what a stack's allow-list has refused. */
import { shellWord } from '../words/shell';
import type { AllowList } from './allow-list';

export const ALLOW_SETTINGS = [
  'tables',
  'readOnlyTables',
  'buckets',
  'roles',
  'createTables',
  'recreateTables',
  'followStreams',
  'enableStreams',
] as const;

export type AllowListChange = Partial<Pick<AllowList, (typeof ALLOW_SETTINGS)[number]>>;

/** A deployment forgets the context of the one before, so the command repeats every setting. */
export function deployCommand(list: AllowList, change: AllowListChange): string {
  const settings = ALLOW_SETTINGS.map((name): [string, string] => [
    name,
    String(change[name] ?? (list[name] || '')),
  ]);
  const flags = [...settings, ...Object.entries(list.otherContext ?? {})]
    // A list that the change empties must still override cdk.json.
    .filter(([name, value]) => value || name in change)
    .map(([name, value]) => `-c ${name}=${value && shellWord(value)}`);
  return `cdk deploy ${flags.join(' ')}`;
}
