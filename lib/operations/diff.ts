import { checkMigration } from '../checks/migration';
import { type Differences, isPlain } from '../compare/differences';
import { noFindings } from '../compare/look-up';
import { type ComparisonPass, comparisonPasses, nextInComparison } from '../compare/passes';
import { checkReport, reportFile, reportParts } from '../compare/report';
import type { Operation } from '../flow/operation';
import { pass } from '../flow/pass';
import type { RequestOf } from '../job/request';

export const diff: Operation<RequestOf<'diff'>, Differences, ComparisonPass | 'report'> = {
  needs: () => ({ table: ['read'], target: ['read'] }),
  usesScratch: () => true,
  scans: () => true,

  async check(job) {
    if (job.request.report) await checkReport(job, job.request.report);
    await checkMigration(job);
    return { findings: noFindings() };
  },

  stages(job) {
    const { report, transform } = job.request;
    return [
      ...comparisonPasses(job, {
        strict: !isPlain(job) && !transform,
        // The filter is about the source's attributes, so it applies to the target only if no transform changes them.
        unfilteredTarget: Boolean(transform),
      }),
      report !== undefined &&
        pass('report', { from: reportParts(job.state.reported), to: reportFile(report), checksOnly: true }),
    ];
  },

  next(job, { name }) {
    if (name === 'report') return {};
    const comparing = nextInComparison(job, name);
    if (comparing) return comparing;
    const result = { ...job.state.findings };
    return job.request.report === undefined ? { result } : { pass: 'report', result };
  },
};
