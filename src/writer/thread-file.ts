import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { LensError } from '../model/lens-error.ts';

const FILE = 'event-lens-writer.cjs';

/** The writer's entry point: beside this code, or, if a bundler has moved that, in the installed package. */
export function findThreadFile(): string {
  const inPackageSeenFrom = (file: string): string =>
    join(dirname(createRequire(file).resolve('event-lens/package.json')), 'dist', FILE);
  const candidates = [
    () => join(dirname(fileURLToPath(import.meta.url)), FILE),
    () => inPackageSeenFrom(import.meta.url),
    () => inPackageSeenFrom(resolve(process.argv[1] ?? 'index.js')),
    () => inPackageSeenFrom(resolve('index.js')),
  ];
  for (const candidate of candidates) {
    try {
      const file = candidate();
      if (existsSync(file)) return file;
    } catch {
      // A bundle may have no `import.meta.url`, and the package may not be in sight from there.
    }
  }
  throw new LensError(
    `${FILE} was not found. If the app is bundled, mark "event-lens" as external and install it beside the bundle.`,
  );
}
