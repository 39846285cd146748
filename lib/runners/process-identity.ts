import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

/** In /proc/<pid>/stat, counted from the state, which follows the program's name. */
const START_TIME_FIELD = 19;

/**
 * What tells a living process from every other that has had its id: when it started. Nothing if it
 * has ended, or if this system does not say.
 */
export function identityOfProcess(pid: number): string | undefined {
  if (process.platform === 'win32') return undefined;
  try {
    const { state, started } = process.platform === 'linux' ? askProc(pid) : askPs(pid);
    // A zombie has ended, and only waits for its parent to notice.
    return state.startsWith('Z') ? undefined : started;
  } catch {
    return undefined;
  }
}

function askProc(pid: number): { state: string; started: string } {
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim();
  return { state: fields[0]!, started: `${boot} ${fields[START_TIME_FIELD]}` };
}

function askPs(pid: number): { state: string; started: string } {
  const line = execFileSync('/bin/ps', ['-o', 'state=', '-o', 'lstart=', '-p', String(pid)], {
    encoding: 'utf8',
    env: { LC_ALL: 'C', TZ: 'UTC' },
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  const [state = '', ...started] = line.trim().split(/\s+/);
  return { state, started: started.join(' ') };
}
