import { z } from 'zod';
import { STATUSES, jobSchema, previewSchema, segmentViewSchema } from '../job/job';
import { findRequestSchema, foundSchema, tableListSchema } from '../job/look';
import { cutoverSchema, limitsSchema, requestSchemas } from '../job/request';
import { problemSchema } from './problem';

export const DEFAULT_LIMIT = 25;
export const MAX_LIMIT = 100;
export const MAX_KEY_LENGTH = 255;

type Json = Record<string, unknown>;

const ref = (name: string): Json => ({ $ref: `#/components/schemas/${name}` });
const content = (schema: Json, type = 'application/json'): Json => ({ content: { [type]: { schema } } });

/** `omit` are fields that HTTP refuses. */
function schemaOf(schema: z.ZodType, omit: string[] = []): Json {
  const { $schema, ...json } = z.toJSONSchema(schema, {
    override({ jsonSchema }) {
      for (const name of omit) delete jsonSchema.properties?.[name];
      // Later releases may add fields to what they answer.
      if (omit.length === 0 && jsonSchema.additionalProperties === false)
        delete jsonSchema.additionalProperties;
    },
  });
  return json;
}

function operation(
  operationId: string,
  summary: string,
  status: 200 | 202,
  answer: Json,
  more: Json = {},
): Json {
  const headers =
    status === 202
      ? { Location: { description: 'The path of the job.', schema: { type: 'string' } } }
      : undefined;
  const problem = {
    description: 'A refusal or a failure.',
    ...content(ref('Problem'), 'application/problem+json'),
  };
  return {
    operationId,
    summary,
    ...more,
    responses: { [status]: { description: summary, headers, ...content(answer) }, default: problem },
  };
}

export function openApiDocument(): Json {
  const local = ['profile', 'endpoint'];
  const byId = { parameters: [{ name: 'id', in: 'path', required: true, schema: { type: 'string' } }] };
  const withRequest = { requestBody: { required: true, ...content(ref('Request')) } };
  const listOf = (name: string, of: string, more: Json = {}): Json => ({
    type: 'object',
    required: [name],
    properties: { [name]: { type: 'array', items: ref(of) }, ...more },
  });
  const key = {
    name: 'Idempotency-Key',
    in: 'header',
    description: 'The same key gives the same job.',
    schema: { type: 'string', minLength: 1, maxLength: MAX_KEY_LENGTH },
  };
  const next = {
    name: 'next',
    in: 'query',
    description: 'From the page before.',
    schema: { type: 'string' },
  };
  const filters = [
    { name: 'status', in: 'query', schema: { enum: STATUSES } },
    {
      name: 'table',
      in: 'query',
      description: 'Only the jobs that read or wrote the table with this name or ARN.',
      schema: { type: 'string' },
    },
    {
      name: 'limit',
      in: 'query',
      schema: { type: 'integer', minimum: 1, maximum: MAX_LIMIT, default: DEFAULT_LIMIT },
    },
    next,
  ];

  return {
    openapi: '3.1.0',
    info: { title: 'dynabulk', version: '1', description: 'Bulk operations for DynamoDB.' },
    security: [{ sigv4: [] }],
    paths: {
      '/jobs': {
        post: operation('startJob', 'Start a job.', 202, ref('Job'), { parameters: [key], ...withRequest }),
        get: operation(
          'listJobs',
          'List jobs, newest first.',
          200,
          listOf('jobs', 'Job', {
            next: { type: 'string' },
            warnings: { type: 'array', items: { type: 'string' } },
          }),
          { parameters: filters },
        ),
      },
      '/jobs/{id}': { get: operation('getJob', 'Get a job.', 200, ref('Job'), byId) },
      '/jobs/{id}/segments': {
        get: operation(
          'getSegments',
          "Get the segments of a job's current pass.",
          200,
          listOf('segments', 'Segment'),
          byId,
        ),
      },
      '/jobs/{id}/cancel': { post: operation('cancelJob', 'Cancel a running job.', 202, ref('Job'), byId) },
      '/jobs/{id}/resume': {
        post: operation('resumeJob', 'Resume a failed or cancelled job.', 202, ref('Job'), {
          ...byId,
          requestBody: content(ref('Limits')),
        }),
      },
      '/jobs/{id}/cutover': {
        post: operation(
          'cutOver',
          'End a live migration. Poll the job for the outcome, in result.cutover.',
          202,
          ref('Job'),
          {
            ...byId,
            requestBody: content(ref('CutoverOptions')),
          },
        ),
      },
      '/preview': {
        post: operation(
          'previewJob',
          'Check a request, and describe its tables.',
          200,
          ref('Preview'),
          withRequest,
        ),
      },
      '/tables': {
        get: operation('listTables', 'List the tables that jobs may read.', 200, ref('TableList'), {
          parameters: [
            {
              name: 'match',
              in: 'query',
              description: 'A name, with * for any text.',
              schema: { type: 'string' },
            },
            next,
          ],
        }),
      },
      '/find': {
        post: operation('findItems', 'Get the first items that match.', 200, ref('Found'), {
          requestBody: { required: true, ...content(ref('FindRequest')) },
        }),
      },
      '/openapi.json': { get: operation('getOpenApi', 'Get this document.', 200, { type: 'object' }) },
    },
    components: {
      securitySchemes: {
        sigv4: {
          type: 'apiKey',
          in: 'header',
          name: 'Authorization',
          description: 'AWS Signature Version 4, for execute-api.',
        },
      },
      schemas: {
        Request: { oneOf: Object.values(requestSchemas).map((schema) => schemaOf(schema, local)) },
        Limits: schemaOf(limitsSchema, local),
        CutoverOptions: schemaOf(cutoverSchema, local),
        FindRequest: schemaOf(findRequestSchema, local),
        Found: schemaOf(foundSchema),
        TableList: schemaOf(tableListSchema),
        Job: schemaOf(jobSchema),
        Segment: schemaOf(segmentViewSchema),
        Preview: schemaOf(previewSchema),
        Problem: schemaOf(problemSchema),
      },
    },
  };
}
