import { Stack } from 'aws-cdk-lib';
import { AttributeType, TableV2 } from 'aws-cdk-lib/aws-dynamodb';
import type { Construct } from 'constructs';
import { BulkJob, BulkOperations } from 'dynabulk/cdk';

/** Fills a new table from the old one during the deployment that creates it. */
export class MigrationStack extends Stack {
  constructor(scope: Construct, id: string) {
    super(scope, id);
    const users = new TableV2(this, 'Users', { partitionKey: { name: 'pk', type: AttributeType.STRING } });
    const service = new BulkOperations(this, 'Bulk', {
      tables: [users],
      readOnlyTables: ['legacy-users'],
      transforms: { splitName: `${__dirname}/split-name.ts` },
    });
    new BulkJob(this, 'FillUsers', {
      service,
      request: {
        operation: 'copy',
        table: 'legacy-users',
        target: users.tableName,
        transform: [{ module: 'splitName' }, { set: { pk: 'USER#{id}' } }],
        verify: true,
      },
    });
  }
}
