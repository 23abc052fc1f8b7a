import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve, sep } from 'node:path';
import { type PackageCopy, readPackage } from './manifest.ts';

/** The folders that the app's packages are seen from: its project's, the working one, and that of its main file. */
export function packageRoots(root: string): string[] {
  const [, main] = process.argv;
  return [...new Set([root, process.cwd(), ...(main ? [dirname(resolve(main))] : [])])];
}

/** The folder and each one above it. */
export function ancestorsOf(folder: string): string[] {
  return dirname(folder) === folder ? [folder] : [folder, ...ancestorsOf(dirname(folder))];
}

/** The file that `require(request)` would load in that folder, if any. */
export function resolveFrom(folder: string, request: string): string | undefined {
  try {
    return createRequire(join(folder, 'index.js')).resolve(request);
  } catch {
    return undefined;
  }
}

/** The file of one copy that `require(name + subpath)` loads. */
export function resolveEntry({ name, folder }: PackageCopy, subpath = ''): string | undefined {
  // A package with `exports` can ask for itself by name. For any other, the name may lead to another copy.
  const byName = resolveFrom(folder, name + subpath);
  return byName?.startsWith(folder + sep) ? byName : resolveFrom(folder, `${folder}${subpath || sep}`);
}

/** The copy of the named package that a file belongs to. */
export function findPackageOf(file: string, name: string): PackageCopy | undefined {
  for (const folder of ancestorsOf(dirname(file))) {
    const copy = readPackage(folder);
    if (copy?.name === name) return copy;
  }
  return undefined;
}

/** The copies of these packages that the folders see. With pnpm, those of the whole workspace are among them. */
export function findCopies(names: readonly string[], roots: readonly string[]): PackageCopy[] {
  const trees = [...new Set(roots.flatMap(ancestorsOf))]
    .map((folder) => join(folder, 'node_modules'))
    .filter((tree) => existsSync(tree));
  const inPnpm = trees.flatMap((tree) => listFolder(join(tree, '.pnpm')).map((entry) => ({ tree, entry })));
  const folders = names.flatMap((name) => [
    ...trees.map((tree) => join(tree, name)),
    ...inPnpm
      .filter(({ entry }) => entry.startsWith(`${name.replace('/', '+')}@`))
      .map(({ tree, entry }) => join(tree, '.pnpm', entry, 'node_modules', name)),
    // Yarn's Plug'n'Play has no node_modules.
    ...(process.versions.pnp ? roots : []).flatMap(
      (root) => findPackageOf(resolveFrom(root, name) ?? root, name)?.folder ?? [],
    ),
  ]);
  const existing = folders.filter((folder) => existsSync(folder)).map((folder) => realpathSync(folder));
  return [...new Set(existing)].flatMap((folder) => readPackage(folder) ?? []);
}

/** Empty for a folder that cannot be read. */
export function listFolder(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}
