/** Writes commands that a user can paste into a shell. */

export function shellWord(text: string): string {
  return /^[\w,./:=@+-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

/** The CLI's options that say where a job and its tables are. */
export interface Whereabouts {
  region?: string;
  profile?: string;
  endpointUrl?: string;
  stack?: string;
  api?: string;
}

/** Without the flags that led to a job, a command would look in the default account. */
export function commandLine(
  words: string[],
  { region, profile, endpointUrl, stack, api }: Whereabouts,
): string {
  const flags = Object.entries({ stack, api, profile, region, 'endpoint-url': endpointUrl });
  const given = flags.flatMap(([flag, value]) => (value ? [`--${flag}`, value] : []));
  return ['dynabulk', ...words, ...given].map(shellWord).join(' ');
}
