import { createRequire } from 'node:module';
import { join } from 'node:path';
import { isOlder } from './known-packages.ts';
import { codeOf, LensError } from './lens-error.ts';

/**
 * A package that the lens does not depend on, as one of these folders or the lens itself sees it; if any does.
 * It throws if that copy is older than `oldest`, which the peer range cannot say: the watchers take older ones.
 */
export function loadPeer<Exports>(name: string, folders: readonly string[], oldest?: string): Exports | undefined {
  for (const from of [...folders.map((folder) => join(folder, 'package.json')), import.meta.url]) {
    const require = createRequire(from);
    try {
      require.resolve(name);
    } catch (error) {
      if (codeOf(error) === 'MODULE_NOT_FOUND') continue;
      throw error;
    }
    const version = oldest && versionOf(name, require);
    if (oldest && version && isOlder(version, oldest))
      throw new LensError(`This store needs ${name} ${oldest} or later, and ${version} is installed. Upgrade it.`);
    return require(name);
  }
  return undefined;
}

function versionOf(name: string, require: NodeJS.Require): string | undefined {
  try {
    return require(`${name}/package.json`).version;
  } catch {
    // A package that keeps its package.json out of its `exports` is a recent one.
    return undefined;
  }
}
