import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'tsdown';

function withPrivateGlobals(code) {
  if (code.includes('__zod_global')) return `const zodGlobals = {};\n${code.replaceAll('globalThis', 'zodGlobals')}`;
}

// zod keeps its settings in globals, and loading it resets their language. An app must not get that from the lens, so
// the package has a copy of the parts that it uses, with the globals made private. That also loads far faster.
// tinybench is ESM only, which Jest cannot load from CommonJS. Its copy is in a chunk that only a benchmark loads.
// The others are copied because each file that is loaded adds to the start of an app or a command.
const BUNDLED = ['zod', 'tinybench', 'json5', 'croner'];
const privateZod = { name: 'private-zod', transform: withPrivateGlobals };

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
  deps: { onlyBundle: BUNDLED },
  plugins: [privateZod],
  outputOptions: (options, format) => ({
    ...options,
    chunkFileNames: `event-lens-shared-[hash].${format === 'cjs' ? 'cjs' : 'mjs'}`,
    // In sloppy mode a method that is called without an object would write to the app's globals.
    strict: format === 'cjs',
  }),
  checks: { pluginTimings: false, legacyCjs: false },
};

/** What `event-lens` imports goes in two files, not in thirty: that which `event-lens/timing` needs too, and the rest. */
const [core, timing] = [new Set(), new Set()];

function findCore() {
  for (const [reached, entry] of [
    [core, /src.lens\.ts$/],
    [timing, /src.timing\.ts$/],
  ]) {
    for (const id of this.getModuleIds()) if (entry.test(id)) reached.add(id);
    for (const id of reached) for (const next of this.getModuleInfo(id)?.importedIds ?? []) reached.add(next);
  }
}

rmSync('dist', { recursive: true, force: true });
const BROWSER = 'src/dashboard/browser';
await build({
  ...shared,
  entry: { browser: `${BROWSER}/main.ts` },
  format: 'iife',
  platform: 'browser',
  target: 'es2023',
  minify: true,
  outputOptions: { entryFileNames: 'browser.js' },
});
const style = ['base', 'reports', 'waterfall'].map((name) => readFileSync(`${BROWSER}/${name}.css`, 'utf8')).join('');
// The pages carry their script and style in their own code, so there is no file to lose.
shared.define = {
  BROWSER_FILES: JSON.stringify({
    script: readFileSync('dist/browser.js', 'utf8'),
    style: style.replace(/\n\s*/g, '\n'),
  }),
};
rmSync('dist/browser.js');

await build({
  ...shared,
  entry: {
    'event-lens': 'src/index.ts',
    'event-lens-testing': 'src/testing/index.ts',
    'event-lens-watchers': 'src/watchers/index.ts',
    'event-lens-http': 'src/entries/http.ts',
    'event-lens-dashboard': 'src/dashboard/index.ts',
    'event-lens-register': 'src/register/index.ts',
    'event-lens-nest': 'src/nest.ts',
    'event-lens-timing': 'src/timing.ts',
  },
  format: ['esm', 'cjs'],
  dts: true,
  outputOptions: (options, format, context) => ({
    ...shared.outputOptions(options, format),
    ...(!context.cjsDts && {
      codeSplitting: {
        groups: [
          { name: 'base', priority: 1, test: (id) => core.has(id) && timing.has(id) },
          { name: 'core', test: (id) => core.has(id) },
        ],
      },
    }),
  }),
  plugins: [privateZod, { name: 'find-core', buildEnd: findCore }],
});
for (const name of BUNDLED) {
  const licence = readdirSync(`node_modules/${name}`).find((file) => file.startsWith('LICENSE'));
  writeFileSync(`dist/${name}.LICENSE`, readFileSync(`node_modules/${name}/${licence}`));
}
// CommonJS starts faster, and the wait at exit includes that start.
await build({ ...shared, entry: { 'event-lens-writer': 'src/writer/thread.ts' }, format: 'cjs' });
await build({ ...shared, entry: { 'event-lens-writer-process': 'src/writer/process.ts' }, format: 'cjs' });
await build({ ...shared, entry: { 'event-lens-dashboard-process': 'src/dashboard/process.ts' }, format: 'cjs' });
await build({ ...shared, entry: { 'event-lens-cli': 'src/cli/main.ts' }, format: 'esm' });

const { configJsonSchema } = await import('../dist/event-lens-cli.mjs');
writeFileSync('dist/config.schema.json', `${JSON.stringify(configJsonSchema(), null, 2)}\n`);
