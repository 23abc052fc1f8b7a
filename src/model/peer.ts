import { createRequire } from 'node:module';
import { join } from 'node:path';
import { codeOf } from './lens-error.ts';

/** A package that the lens does not depend on, as one of these folders or the lens itself sees it; if any does. */
export function loadPeer<Exports>(name: string, folders: readonly string[]): Exports | undefined {
  for (const from of [...folders.map((folder) => join(folder, 'package.json')), import.meta.url]) {
    const require = createRequire(from);
    try {
      require.resolve(name);
    } catch (error) {
      if (codeOf(error) === 'MODULE_NOT_FOUND') continue;
      throw error;
    }
    return require(name);
  }
  return undefined;
}
