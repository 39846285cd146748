/** The job table's keys, shared by the store and the construct that creates the table. All are strings. */
export const JOB_TABLE = {
  partitionKey: 'pk',
  sortKey: 'sk',
  expiry: 'expiresAt',
  /** Both indexes sort by this. Only job records have it. */
  position: 'position',
  indexes: { byTime: 'list', byStatus: 'status' },
} as const;
