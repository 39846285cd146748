module.exports = {
  roots: ['test'],
  testMatch: ['**/*.test.ts'],
  transform: { '\\.ts$': '<rootDir>/test/support/transform.cjs' },
  setupFiles: ['<rootDir>/test/support/environment.cjs'],
  testTimeout: 120_000,
};
