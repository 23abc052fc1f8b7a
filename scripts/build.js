import { rmSync, writeFileSync } from 'node:fs';
import { build } from 'tsdown';

// File names begin with `event-lens`, which is how a stack frame is known to be the lens's own: see src/model/place.ts.
const shared = {
  config: false,
  clean: false,
  logLevel: 'warn',
  failOnWarn: true,
  platform: 'node',
  target: 'node20.19',
  fixedExtension: true,
  dts: false,
  checks: { pluginTimings: false, legacyCjs: false },
};

rmSync('dist', { recursive: true, force: true });
await build({ ...shared, entry: { 'event-lens': 'src/index.ts' }, format: ['esm', 'cjs'], dts: true });
// CommonJS starts faster in a worker, and the wait at exit includes that start.
await build({ ...shared, entry: { 'event-lens-writer': 'src/writer/thread.ts' }, format: 'cjs' });
await build({ ...shared, entry: { 'event-lens-cli': 'src/cli/main.ts' }, format: 'esm' });

const { configJsonSchema } = await import('../dist/event-lens-cli.mjs');
writeFileSync('dist/config.schema.json', `${JSON.stringify(configJsonSchema(), null, 2)}\n`);
