// Reads ~/.aws/config and ~/.aws/credentials as the AWS CLI does. The SDK's reader differs in
// comments, letter case, quoted names and which of two default sections counts.
import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { JobError, messageOf } from '../../job/errors';

export type Section = Partial<Record<string, string>>;
type Sections = Map<string, Section>;

export interface Profile {
  name: string;
  /** Both files together. The credentials file wins. */
  settings: Section;
  inConfig: Section;
  inCredentials: Section;
}

export class AwsFiles {
  readonly configPath = expandPath(process.env.AWS_CONFIG_FILE ?? '~/.aws/config');
  readonly credentialsPath = expandPath(process.env.AWS_SHARED_CREDENTIALS_FILE ?? '~/.aws/credentials');
  private readonly config = readSections(this.configPath);
  private readonly credentials = readSections(this.credentialsPath);

  profile(name: string): Profile | undefined {
    const inConfig = this.section('profile', name);
    const inCredentials = this.credentials.get(name);
    if (!inConfig && !inCredentials) return undefined;
    const settings = { ...inConfig, ...inCredentials };
    return { name, settings, inConfig: inConfig ?? {}, inCredentials: inCredentials ?? {} };
  }

  /** Of `[default]` and `[profile default]`, the later one replaces the other whole. */
  section(kind: 'profile' | 'services' | 'sso-session', name: string): Section | undefined {
    const matches = ([header]: [string, Section]): boolean => {
      if (header === 'default') return kind === 'profile' && name === 'default';
      // The name may be in double quotes, in single quotes, or bare.
      const [, firstWord, ...spellings] = /^(\S+)\s+(?:"([^"]*)"|'([^']*)'|(\S+))\s*$/.exec(header) ?? [];
      return Boolean(firstWord?.startsWith(kind)) && spellings.includes(name);
    };
    return [...this.config].filter(matches).at(-1)?.[1];
  }
}

/** Fills in `$NAME`, `${NAME}` and a leading `~`. */
export function expandPath(path: string): string {
  return path
    .replace(/\$(\w+)|\$\{(\w+)\}/g, (whole, bare?: string, braced?: string) => {
      return process.env[(bare ?? braced)!] ?? whole;
    })
    .replace(/^~(?=$|[/\\])/, () => homedir());
}

/** A file that is not there, or that cannot be opened, is empty. */
export function readIfThere(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    if (['ENOENT', 'ENOTDIR', 'EISDIR', 'EACCES'].includes(code)) return '';
    throw new JobError('InvalidRequest', `Cannot read ${path}: ${messageOf(error)}.`);
  }
}

/** The `name = value` lines of a value that is itself a block of settings. */
export function settingsIn(block = ''): Section {
  const lines = [...block.matchAll(/^([^=\n]+)=(.*)$/gm)];
  return Object.fromEntries(lines.map(([, name, value]) => [name!.trim(), value!.trim()]));
}

/** The dialect of Python's configparser: a deeper line continues a value, and only whole lines are comments. */
export function readSections(path: string): Sections {
  const sections = new Map<string, Map<string, string>>();
  let section: Map<string, string> | undefined;
  let open: { name: string; depth: number } | undefined;
  const lines = readIfThere(path).split(/\r\n?|\n/);
  for (const [index, line] of lines.entries()) {
    // The line itself stays out of the message, since it may hold a secret.
    const fault = (what: string): JobError =>
      new JobError('InvalidRequest', `Line ${index + 1} of ${path} ${what}. Correct or remove it.`);
    const text = line.trim();
    if (/^($|[#;])/.test(text)) continue;
    const depth = line.search(/\S/);
    const header = /^\[(.+)\]/.exec(text)?.[1];
    if (section && open && depth > open.depth) {
      section.set(open.name, `${section.get(open.name)}\n${text}`);
    } else if (header) {
      if (sections.has(header) && header !== 'DEFAULT') throw fault(`repeats the section [${header}]`);
      section = sections.get(header) ?? new Map<string, string>();
      sections.set(header, section);
      open = undefined;
    } else {
      const [, written, value = ''] = /^([^=:]+?)\s*[=:]\s*(.*)$/.exec(text) ?? [];
      if (!written || !section) throw fault('is neither a [section] nor a "name = value" within one');
      open = { name: written.toLowerCase(), depth };
      if (section.has(open.name)) throw fault(`repeats the setting ${open.name}`);
      section.set(open.name, value);
    }
  }
  const inherited = sections.get('DEFAULT') ?? [];
  sections.delete('DEFAULT');
  return new Map([...sections].map(([header, own]) => [header, Object.fromEntries([...inherited, ...own])]));
}
