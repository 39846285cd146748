import { checkMigration } from '../checks/migration';
import type { Differences } from '../compare/differences';
import { noFindings } from '../compare/look-up';
import { comparison } from '../compare/passes';
import { checkReport, reportFile, reportParts } from '../compare/report';
import type { Operation } from '../flow/operation';
import { pass } from '../flow/pass';
import type { RequestOf } from '../job/request';

export const diff: Operation<RequestOf<'diff'>, Differences> = {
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
      // The filter is about the source's attributes, so it applies to the target only if no transform changes them.
      ...comparison(job, { wholeTarget: transform ? 'unfiltered' : 'filtered' }),
      report !== undefined &&
        pass('report', { from: reportParts(job.state.reported), to: reportFile(report), checksOnly: true }),
    ];
  },
};
