import { disk } from '../files/disk';
import { readText } from '../files/text';
import { parseJson, parseRequest, refuseIfLarge } from '../job/parse-request';
import type { JobRequest } from '../job/request';

/** Reads a request from a file, or with `-` from standard input. */
export async function readRequest(location: string): Promise<JobRequest> {
  const origin = { location, warn: (message: string) => process.stderr.write(`Note: ${message}\n`) };
  let json = '';
  for await (const text of readText(location === '-' ? process.stdin : disk.read(location), origin))
    refuseIfLarge((json += text).length);
  return parseRequest(parseJson(json));
}
