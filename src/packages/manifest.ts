import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The fields of a package.json that the lens reads. */
export interface Manifest {
  name?: string;
  version?: string;
  workspaces?: string[] | { packages?: string[] };
  scripts?: Record<string, string>;
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
  optionalDependencies?: Record<string, string>;
}

/** One installed copy of a package. Its name is the one in its package.json, whatever alias it was installed under. */
export interface PackageCopy {
  name: string;
  version: string;
  folder: string;
}

/** Undefined if the folder has no package.json that can be read. */
export function readManifest(folder: string): Manifest | undefined {
  try {
    return Object(JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8').replace(/^\ufeff/, '')));
  } catch {
    return undefined;
  }
}

export function readPackage(folder: string): PackageCopy | undefined {
  const { name, version } = readManifest(folder) ?? {};
  return typeof name === 'string' ? { name, version: String(version ?? ''), folder } : undefined;
}

/** The names of the packages that a package.json asks for. For an alias such as `npm:pg@8`, that is `pg`. */
export function declaredNames(manifest: Manifest | undefined): string[] {
  const { dependencies, devDependencies, optionalDependencies } = manifest ?? {};
  return Object.entries({ ...dependencies, ...devDependencies, ...optionalDependencies }).map(
    ([name, range]) => /^npm:(@?[^@]+)/.exec(String(range))?.[1] ?? name,
  );
}
