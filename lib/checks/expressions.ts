/** Samples the table once, at planning, and checks the request's expressions against what it finds. */
import { type Sample, readSample, sampleUnits } from '../dynamodb/calls/sample';
import { type ReadInput, readPage } from '../dynamodb/calls/scan';
import { budgetOf, fetchesItems } from '../dynamodb/pacing/budget-rules';
import type { Channel } from '../dynamodb/pacing/channel';
import { conditionProblem, matches, updateProblem } from '../expressions/evaluate';
import { Evidence, type Finding } from '../expressions/lint/evidence';
import type { Effect } from '../expressions/lint/filter-tests';
import { updateFindings } from '../expressions/lint/update';
import { whereFindings } from '../expressions/lint/where';
import { type Condition, operandsOf } from '../expressions/syntax/condition';
import { parseUpdate, setAction } from '../expressions/syntax/update';
import type { Asked, Context } from '../flow/context';
import type { Item } from '../items/item';
import { JobError, hasCode } from '../job/errors';
import type { Matching } from '../job/job';
import type { ExpressionInput } from '../job/request';
import type { IndexInfo, SizeEstimate, TableInfo } from '../job/table';
import { itemsBehind } from '../read/index-entries';
import { findIndex, heldBy } from '../read/index-filter';
import { filterOf, scanOptions } from '../read/options';
import { planRead } from '../read/read-plan';
import { keyCondition } from './key-condition';
import { matchingOf } from './matching';

/** A job keeps its first ten warnings, and those about its budget and its keys must fit too. */
const MAX_WARNINGS = 5;
/** The entries of an index do not tell how large their items are, so fetching starts small. */
const FIRST_FETCHED = 4;
const FETCH_GROWTH = 8;

type Field = 'where' | 'update';
type FieldFinding = Finding & { field: Field };
/** As the request gives them: as text, or in the native form. */
type Expressions = Partial<Record<Field, ExpressionInput>>;

export interface Checked {
  /** A sample of the items that the job will read. */
  items: Item[];
  warnings: string[];
  matching?: Matching;
  /** Whether the sample holds every item of the table. */
  isWholeTable?: boolean;
}

/** Refuses clear mistakes in `where` and `update`, warns of likely ones, and returns the sample. */
export async function checkExpressions(job: Context): Promise<Item[]> {
  const { request, plan } = job;
  const changesInPlace = request.update !== undefined || (request.transform && !plan.target);
  if (request.where === undefined && !changesInPlace) return [];
  const channel = job.channel('table', 'read');
  const checked = await checkAgainstTable(channel, job, plan.table, plan.size);
  const { items, warnings, matching, isWholeTable } = checked;
  for (const warning of warnings) job.warn(warning);
  plan.matching = matching;
  if (isWholeTable) plan.size = { ...plan.size, items: items.length, counted: 'all' };
  // One real read shows whether DynamoDB accepts the filter.
  if (request.where !== undefined)
    await readPage(channel, { ...planRead(scanOptions(job)).input, Limit: 1 }, 1);
  return items;
}

export async function checkAgainstTable(
  channel: Channel,
  job: Asked,
  table: TableInfo,
  size: SizeEstimate,
): Promise<Checked> {
  const { request } = job;
  const where = filterOf(job);
  refuseInvalid('where', where && conditionProblem(where));
  if (request.update !== undefined)
    refuseInvalid('update', updateProblem(parseUpdate(request.update, job.createdAt)));
  const index = findIndex(table, request.index, request.consistentRead);
  const fetches = fetchesItems(request);
  const indexWarning = where && index && !fetches && missingFromIndex(where, index, table, request);
  if (indexWarning) return { items: [], warnings: [indexWarning] };

  const unitsPerSecond = budgetOf(request, table, 'read')?.units;
  const sampleOf = async (input?: ReadInput): Promise<Sample> => {
    const read = await readSample(channel, {
      input: { IndexName: index?.name, ...input },
      // For a Query, the table's size was never measured.
      size: input || (size.items === 0 && !size.exact) ? undefined : size,
      unitsPerSecond,
    });
    return fetches ? fetchFromTable(channel, table, read, sampleUnits(unitsPerSecond)) : read;
  };
  const query = where && keyCondition(where, table, index);
  const sample = await sampleOf(query?.input);
  const keys = [table, ...table.indexes].flatMap((one) => one.keys);
  let findings = findingsOf(job, new Evidence(keys, sample.items, sample.complete));
  if (query && findings.length > 0) {
    // A name that one key's items lack may be common under other keys. Some roles may query, and not scan.
    const others = await sampleOf().catch((error: unknown) => {
      if (hasCode(error, 'AccessDenied')) return undefined;
      throw error;
    });
    findings = findingsOf(job, new Evidence(keys, sample.items, sample.complete, others?.items));
  }

  const warnings = refuseOrWarn(request, findings);
  const isWholeTable = sample.complete && !query && !index;
  if (!where) return { items: sample.items, warnings, isWholeTable };
  const matched = sample.items.filter((item) => matches(where, item)).length;
  if (
    request.operation === 'delete' &&
    matched > 1 &&
    matched === sample.items.length &&
    !query?.isWholeFilter
  ) {
    const which = `${sample.complete ? 'items' : 'sampled items'}${query ? ' of its partition key' : ''}`;
    warnings.unshift(`"where" matches all ${matched} ${which}, so the delete may leave none.`);
  }
  return {
    items: sample.items,
    warnings,
    matching: matchingOf(where, sample, query || index ? undefined : size),
    isWholeTable,
  };
}

/** The table's items for as many entries of an index as `units` pay for. */
async function fetchFromTable(
  channel: Channel,
  table: TableInfo,
  sample: Sample,
  units: number,
): Promise<Sample> {
  const entries = [...sample.items];
  const items: Item[] = [];
  const before = channel.consumedUnits;
  for (let count = FIRST_FETCHED; count > 0 && entries.length > 0;) {
    items.push(...(await itemsBehind(channel, table, entries.splice(0, count), false)));
    const asked = sample.items.length - entries.length;
    const used = channel.consumedUnits - before;
    count = Math.min(FETCH_GROWTH * asked, Math.floor(((units - used) * asked) / used));
  }
  return { items, complete: sample.complete && entries.length === 0 };
}

function refuseInvalid(field: Field, problem?: string): void {
  if (problem)
    throw new JobError('InvalidExpression', `DynamoDB would refuse "${field}": ${problem}.`, { field });
}

function findingsOf(job: Asked, evidence: Evidence): FieldFinding[] {
  const { request } = job;
  const where = filterOf(job);
  const actions = request.update === undefined ? undefined : parseUpdate(request.update, job.createdAt);
  const stamp = request.marker ? [setAction(request.marker, { S: '' })] : [];
  let effect: Effect = request.operation === 'delete' ? 'delete' : 'read';
  if (actions) effect = [...actions, ...stamp];
  const about = (field: Field, findings: Finding[]): FieldFinding[] =>
    findings.map((finding) => ({ ...finding, field }));
  return [
    ...about('where', where ? whereFindings(where, evidence, effect) : []),
    ...about('update', actions ? updateFindings(actions, evidence, where) : []),
  ];
}

/** Throws for the first clear mistake, and otherwise returns warnings. The native form is never refused. */
function refuseOrWarn(given: Expressions, findings: FieldFinding[]): string[] {
  const mistake = findings.find(({ isMistake, field }) => isMistake && typeof given[field] === 'string');
  if (mistake) {
    const { field, text } = mistake;
    throw new JobError(
      'InvalidExpression',
      `"${field}" looks like a mistake. ${text} To run it as it is, give "${field}" in the native form: {"expression": "…"}.`,
      { field },
    );
  }
  return [...new Set(findings.map(({ field, text }) => `Check "${field}". ${text}`))].slice(0, MAX_WARNINGS);
}

/** For a count whose filter tests an attribute that the index lacks. A local index fetches it; a global one cannot. */
function missingFromIndex(
  where: Condition,
  index: IndexInfo,
  table: TableInfo,
  given: Expressions,
): string | undefined {
  const held = heldBy(index, table);
  const hidden = held && operandsOf(where).find(({ path }) => path && !held.includes(path[0]));
  if (!hidden) return undefined;
  const lack = `The index "${index.name}" does not hold "${hidden.path![0]}", only ${held.join(', ')}.`;
  if (!index.global)
    return `${lack} So "where" is not checked, and some emulators count as if no item had that attribute. To be sure, leave "index" out.`;
  const text = `${lack} Leave "index" out, or if it is a string, give it single quotes.`;
  return refuseOrWarn(given, [{ field: 'where', isMistake: true, text }])[0];
}
