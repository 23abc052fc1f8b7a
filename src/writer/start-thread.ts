import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Worker, type WorkerOptions } from 'node:worker_threads';
import { LensError } from '../model/lens-error.ts';

/** The only variables that a thread gets: those that pg reads. */
const FOR_PG = /^(?:PG[A-Z_]+|USER|USERNAME|HOME|APPDATA)$/;

/** Starts one of the package's threads, apart from all that the app has set up for its own. */
export function startThread(name: string, options: WorkerOptions): Worker {
  return new Worker(findThreadFile(name), {
    name: 'event-lens',
    // No preload of the app's runs in the thread, from flags or NODE_OPTIONS.
    execArgv: [],
    env: Object.fromEntries(Object.entries(process.env).filter(([name]) => FOR_PG.test(name))),
    // Otherwise Node pipes them into the app's own streams, and adds listeners to those.
    stdout: true,
    stderr: true,
    ...options,
  });
}

/** A thread's entry point: beside this code, or, if a bundler has moved that, in the installed package. */
function findThreadFile(name: string): string {
  const inPackageSeenFrom = (file: string): string =>
    join(dirname(createRequire(file).resolve('event-lens/package.json')), 'dist', name);
  const candidates = [
    () => join(dirname(fileURLToPath(import.meta.url)), name),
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
    `${name} was not found. If the app is bundled, mark "event-lens" as external and install it beside the bundle.`,
  );
}
