import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.js'],
    // Many tests start real processes; none asserts on speed.
    testTimeout: 60_000,
    setupFiles: ['test/support/setup.js'],
  },
});
