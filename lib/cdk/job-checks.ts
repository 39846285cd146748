/** Refuses at synthesis what would fail a BulkJob's deployment, as far as tokens let that be known. */
import { Token } from 'aws-cdk-lib';
import { conditionProblem, updateProblem } from '../expressions/evaluate';
import { parseCondition } from '../expressions/syntax/condition';
import { isComputed, parseUpdate, whyUnrepeatable } from '../expressions/syntax/update';
import type { Need } from '../flow/context';
import { JobError } from '../job/errors';
import { parseRequest } from '../job/parse-request';
import type { TableRole } from '../job/record';
import { type AnyRequest, type JobRequest, type TableAddress, addressOf } from '../job/request';
import { suggestion } from '../job/suggest';
import { operationOf } from '../operations';
import { matches, refuseFollow, refuseLocalFields } from '../service/allow-list';
import { MARKER_ADVICE } from '../transform/revision';
import { compileDeclarative } from '../transform/steps';

/** What a service lets its jobs do. A table of the stack's own account and region is given by its name. */
export interface Allowance {
  tables: string[];
  readOnlyTables: string[];
  createTables: boolean;
  recreateTables: boolean;
  transforms: string[];
}

/** Most tokens in a request are tables or files. With these in their place, the rest of it can be checked. */
const STAND_INS = {
  table: 'table',
  target: 'target',
  file: 's3://bucket/file',
  keys: 's3://bucket/keys',
  report: 's3://bucket/report',
};
const NO_KEYS = { keys: [], indexes: [] };

const isKnown = (value: unknown): boolean =>
  value !== undefined && !Token.isUnresolved(value) && !Token.isUnresolved(JSON.stringify(value));

/** Returns a warning, if the service would not allow the job. */
export function checkJob(request: JobRequest, allowance: Allowance): string | undefined {
  refuseFollow(request);
  const given: AnyRequest = request;
  const standIns = Object.entries(STAND_INS).filter(([name]) => {
    const place = given[name as keyof typeof STAND_INS];
    return place !== undefined && !isKnown(place);
  });
  const placed = { ...request, ...Object.fromEntries(standIns) };
  if (isKnown(placed)) refuseLocalFields(parseRequest(placed));

  const now = new Date().toISOString();
  checkExpressions(given, now);
  checkSteps(given, allowance, now);
  if (!isKnown(request.operation)) return undefined;
  const lacking = Object.entries(operationOf(request).needs(request)).flatMap(([role, needs]) => {
    const table = given[role as TableRole];
    return table ? checkTable(addressOf(table), needs, allowance) : [];
  });
  if (lacking.length === 0) return undefined;
  return `Unless this job has run already, it will be refused, and fail the deployment. To allow it, ${lacking.join(' and ')} in the props of BulkOperations.`;
}

function checkExpressions({ where, update, marker }: AnyRequest, now: string): void {
  if (isKnown(where)) refuseInvalid('where', conditionProblem(parseCondition(where!, now)));
  if (!isKnown(update)) return;
  const actions = parseUpdate(update!, now);
  refuseInvalid('update', updateProblem(actions));
  const hazard = !marker && !isComputed(actions) && whyUnrepeatable(actions);
  if (hazard)
    throw new JobError('UnsafeUpdate', `The update is not safe to repeat: ${hazard}. ${MARKER_ADVICE}`);
}

function refuseInvalid(field: string, problem?: string): void {
  if (problem) throw new JobError('InvalidExpression', `DynamoDB would refuse "${field}": ${problem}.`);
}

function checkSteps({ transform }: AnyRequest, { transforms }: Allowance, now: string): void {
  if (!Array.isArray(transform)) return;
  for (const step of transform.filter(isKnown)) {
    if (!('module' in step)) compileDeclarative(step, NO_KEYS, now);
    else if (!transforms.includes(step.module))
      throw new JobError(
        'InvalidRequest',
        `There is no transform module "${step.module}".${suggestion(step.module, transforms) || ' Register it under "transforms" in the props of BulkOperations.'}`,
      );
  }
}

/**
 * Refuses a write to a read-only table, and returns the other rights that the job lacks. A stack may well
 * have given those up once the job had run, and must still deploy.
 */
function checkTable({ name, region, roleArn }: TableAddress, needs: Need[], allowance: Allowance): string[] {
  const lacking: string[] = [];
  if (needs.includes('create') && !allowance.createTables) lacking.push('set "createTables"');
  if (needs.includes('recreate') && !allowance.recreateTables) lacking.push('set "recreateTables"');
  // Whether another place is the stack's own, only the deployment knows.
  if (region || roleArn || typeof name !== 'string') return lacking;

  const { tables, readOnlyTables } = allowance;
  const isName = (text: string): boolean => isKnown(text) && !text.startsWith('arn:');
  // One token always has one value, so a table that was given as a construct is recognised too.
  const isReadOnly = readOnlyTables.includes(name) || (isName(name) && matches(readOnlyTables, name));
  if (isReadOnly && needs.includes('write')) {
    const table = isKnown(name) ? `Table "${name}"` : 'The table that this job writes';
    throw new JobError(
      'NotAllowed',
      `${table} is read-only for this stack. To allow it, move it from "readOnlyTables" to "tables" in the props of BulkOperations. If this BulkJob has run already, remove it instead.`,
    );
  }
  const entries = [...tables, ...readOnlyTables];
  if ([name, ...entries].every(isName) && !matches(entries, name)) lacking.push(`add "${name}" to "tables"`);
  return lacking;
}
