module.exports = {
  roots: ['test'],
  testMatch: ['**/*.test.ts'],
  transform: { '\\.ts$': '<rootDir>/test/support/transform.cjs' },
  setupFiles: ['<rootDir>/test/support/environment.cjs'],
  // Most tests wait on servers, so two run side by side even on two cores.
  maxWorkers: 2,
  // A worker keeps each file's modules, and slows down as its heap grows.
  workerIdleMemoryLimit: '800MB',
  testTimeout: 120_000,
};
