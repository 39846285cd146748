import { startServer } from '../../api/local-server';
import { JobError } from '../../job/errors';
import { localUser } from '../../runners/local-engine';
import type { Jobs } from '../../service/job-service';
import { SAMPLE_TABLES } from '../sample/sample';
import { offerSample } from '../session/sample-link';
import { type GlobalOptions, onInterrupt, withSession } from '../session/session';
import { number } from '../terminal/format';
import { print } from './run-jobs';

export interface ServeOptions extends GlobalOptions {
  port: number;
  module?: string[];
}

const invitation = (command: string): string => `To use the sample from another terminal, paste this there:

  ${command}

Every dynabulk command in that terminal then works on the sample, and none on AWS. Try: dynabulk find ${SAMPLE_TABLES.full}`;

export async function serve(options: ServeOptions): Promise<number> {
  const transforms = Object.fromEntries(
    (options.module ?? []).map((entry) => {
      const [, name, file] = /^([\w-]+)=(.+)$/.exec(entry) ?? [];
      if (!name || !file) throw new JobError('InvalidRequest', `--module takes name=file, not "${entry}".`);
      return [name, file];
    }),
  );
  const listen = async (jobs: Jobs, subject: string, command?: string): Promise<number> => {
    const server = await startServer(jobs, options.port, localUser());
    const stopped = new Promise<void>((resolve) => onInterrupt(resolve));
    print(
      options,
      { url: server.url, command },
      `dynabulk is at ${server.url}, working on ${subject}. Ctrl-C stops it.${command ? `\n\n${invitation(command)}` : ''}`,
    );
    await stopped;
    await server.close();
    return 0;
  };

  const place =
    options.stack ?? options.api ?? options.endpointUrl ?? (options.aws ? 'your AWS account' : undefined);
  if (place !== undefined) return withSession(options, ({ jobs }) => listen(jobs, place), transforms);
  const { withEmbedded } = await import('../sample/embedded');
  return withEmbedded(
    ({ engine, endpoint, home, items }) =>
      listen(
        engine.jobs,
        `an embedded DynamoDB (${endpoint}) with the tables "${SAMPLE_TABLES.full}" (${number(items)} items) and "${SAMPLE_TABLES.empty}" (empty)`,
        offerSample(home, endpoint),
      ),
    transforms,
  );
}
