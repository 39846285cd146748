import { disk } from '../../files/storage/disk';
import { readText } from '../../files/text/text';
import { JobError } from '../../job/errors';
import { parseJson, parseRequest, refuseIfLarge } from '../../job/parse-request';
import type { AnyRequest, JobRequest } from '../../job/request';
import { isStdin } from '../pipes/ends';

/** Reads a request from a file, or with `-` from standard input. */
export async function readRequest(location: string): Promise<JobRequest> {
  const origin = { location, warn: (message: string) => process.stderr.write(`Note: ${message}\n`) };
  let json = '';
  for await (const text of readText(location === '-' ? process.stdin : disk.read(location), origin)) {
    json += text;
    refuseIfLarge(json.length);
  }
  const request = parseRequest(parseJson(json));
  const { operation, file, keys }: AnyRequest = request;
  if ([location, operation === 'import' ? file : keys].every((name) => name === '-' || isStdin(name ?? ''))) {
    throw new JobError(
      'InvalidRequest',
      'Standard input cannot carry both the request and its data. Put the request in a file.',
    );
  }
  return request;
}
