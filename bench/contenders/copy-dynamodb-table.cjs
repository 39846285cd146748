// Copies a table with the package of that name: node copy-dynamodb-table.cjs <its folder> <source> <target>
const [folder, source, target] = process.argv.slice(2);
const config = {
  accessKeyId: 'test',
  secretAccessKey: 'test',
  region: 'us-east-1',
  endpoint: process.env.AWS_ENDPOINT_URL,
};

require(folder).copy(
  { config, source: { tableName: source }, destination: { tableName: target }, log: false },
  (error) => {
    process.exitCode = error ? 1 : 0;
  },
);
