import { createInterface } from 'node:readline';
import { JobError, messageOf } from '../../job/errors';
import { isNamed } from '../retry/faults';
import { withPromptOpen } from '../retry/open-prompt';
import type { Identity } from './service-config';

/** Once credentials are this close to their expiry, the SDK asks for new ones before every request. */
const RENEW_BEFORE_MS = 5 * 60_000;
const MAX_TRIES = 3;

export interface Terminal {
  stdin: NodeJS.ReadableStream & { isTTY?: boolean };
  stderr: NodeJS.WritableStream & { isTTY?: boolean };
}

export interface MfaRole {
  profile: string;
  serial: string;
  /** Tells this session from any other. */
  id: string;
  assume: (code: string) => Promise<Identity>;
}

/** The roles that were assumed with an MFA code. A code works only once, so every client shares them. */
export class MfaSessions {
  private readonly sessions = new Map<string, Identity>();
  private readonly refusals = new Map<string, { error: unknown; at: number }>();
  private turn: Promise<unknown> = Promise.resolve();
  private declined = false;

  constructor(private readonly terminal: Terminal = process) {}

  /** Callers take turns, so there is one question at a time, and those who waited share its outcome. */
  get(role: MfaRole): Promise<Identity> {
    const calledAt = performance.now();
    const session = this.turn.then(async () => {
      const known = this.sessions.get(role.id);
      if (known && Number(known.expiration ?? Infinity) - Date.now() > RENEW_BEFORE_MS) return known;
      const refusal = this.refusals.get(role.id);
      // A refusal that came while this caller waited is its answer too.
      if (refusal && refusal.at >= calledAt) throw refusal.error;
      const fresh = await this.signIn(role).catch((error: unknown) => {
        this.refusals.set(role.id, { error, at: performance.now() });
        throw error;
      });
      this.sessions.set(role.id, fresh);
      return fresh;
    });
    this.turn = session.catch(() => undefined);
    return session;
  }

  private async signIn({ profile, serial, assume }: MfaRole): Promise<Identity> {
    const refusal = (what: string): JobError =>
      new JobError('CredentialsInvalid', `The profile "${profile}" needs an MFA code, ${what}`);
    if (!this.terminal.stdin.isTTY || !this.terminal.stderr.isTTY) {
      throw refusal(
        'and there is no terminal to ask on. Export the keys that "aws configure export-credentials --format env" gives for it, and name it with AWS_PROFILE in place of a flag.',
      );
    }
    let fault = '';
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const question = `${fault && `${fault}. `}MFA code for ${serial}: `;
      const code = this.declined ? undefined : await withPromptOpen(() => ask(question, this.terminal));
      this.declined = code === undefined;
      if (code === undefined) throw refusal('and none was given. Run the command again.');
      fault = 'A code has six digits';
      if (!/^\d{6}$/.test(code)) continue;
      try {
        return await assume(code);
      } catch (error) {
        if (!isNamed(error, 'AccessDenied') || !/MultiFactorAuthentication/.test(messageOf(error)))
          throw error;
        fault = 'AWS refused the code';
      }
    }
    throw refusal(
      `and ${MAX_TRIES} tries failed. ${fault}. Check its mfa_serial, and wait for the next code.`,
    );
  }
}

/** Resolves with nothing at the end of input, Ctrl-C, SIGTERM or SIGHUP. */
function ask(question: string, { stdin, stderr }: Terminal): Promise<string | undefined> {
  // The terminal itself edits the line, so Ctrl-C stays a signal.
  const lines = createInterface({ input: stdin, terminal: false });
  const onSignal = (signal: NodeJS.Signals): void => {
    lines.close();
    if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
  };
  process.on('SIGINT', onSignal).on('SIGTERM', onSignal).on('SIGHUP', onSignal);
  // This takes the place of a progress bar.
  stderr.write(`${process.env.TERM === 'dumb' ? '' : '\r\x1b[K'}${question}`);
  return new Promise((resolve) => {
    let answer: string | undefined;
    lines.once('line', (line) => {
      answer = line.replace(/\s/g, '');
      lines.close();
    });
    lines.once('close', () => {
      process.off('SIGINT', onSignal).off('SIGTERM', onSignal).off('SIGHUP', onSignal);
      if (answer === undefined) stderr.write('\n');
      resolve(answer);
    });
  });
}
