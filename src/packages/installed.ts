import { existsSync, lstatSync, readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { KNOWN_PACKAGES } from '../model/known-packages.ts';
import { compilePattern } from '../model/pattern.ts';
import { declaredNames, type PackageCopy, readManifest, readPackage } from './manifest.ts';
import { ancestorsOf, findCopies, listFolder } from './resolve.ts';

export interface InstalledPackage extends PackageCopy {
  /** The project, or a package of its workspace, asks for it by name. */
  isDirect: boolean;
}

const MAX_GLOB_DEPTH = 6;

/** The folders of the project that `folder` is in: its top, and each package of its workspace. */
export function findProjectFolders(folder: string): string[] {
  const withManifest = ancestorsOf(folder).filter((one) => existsSync(join(one, 'package.json')));
  const [nearest = folder] = withManifest;
  const workspaces = withManifest.map((top) => [top, ...listWorkspaces(top)]);
  return workspaces.find((folders) => folders.length > 1 && folders.includes(nearest)) ?? [nearest];
}

/** Each version of each well-known package that is installed for those folders, at any depth. */
export function listInstalled(folders: readonly string[]): InstalledPackage[] {
  const all = new Map<string, PackageCopy>();
  const visitTree = (tree: string): void => {
    for (const folder of listPackageFolders(tree)) {
      const copy = all.has(folder) ? undefined : readPackage(folder);
      if (copy) all.set(folder, copy);
      // A linked checkout of the lens has its development packages beside it, which the app does not load.
      if (copy && copy.name !== 'event-lens') visitTree(join(folder, 'node_modules'));
    }
  };
  for (const tree of new Set(folders.flatMap(ancestorsOf).map((folder) => join(folder, 'node_modules')))) {
    visitTree(tree);
    for (const entry of listFolder(join(tree, '.pnpm'))) visitTree(join(tree, '.pnpm', entry, 'node_modules'));
  }
  for (const copy of findCopies([...KNOWN_PACKAGES.keys()], folders)) all.set(copy.folder, copy);

  const direct = new Set(folders.flatMap(listDirectFolders));
  const isOnlyForLens = createOwnDependencyTest([...all.values()], folders);
  const versions = new Map<string, InstalledPackage>();
  for (const copy of all.values()) {
    const [known, key] = [KNOWN_PACKAGES.get(copy.name), `${copy.name} ${copy.version}`];
    const isDirect = direct.has(copy.folder) || versions.get(key)?.isDirect === true;
    if (known && !known.partOf && !isOnlyForLens(copy.name)) versions.set(key, { ...copy, isDirect });
  }
  return [...versions.values()];
}

/** The lens brings better-sqlite3 and hono with it, which says nothing about the app. */
function createOwnDependencyTest(copies: PackageCopy[], folders: readonly string[]): (name: string) => boolean {
  const isWantedBy = (name: string, { name: user, folder }: PackageCopy): boolean =>
    user !== 'event-lens' && Object.hasOwn(readManifest(folder)?.dependencies ?? {}, name);
  const declared = folders.flatMap((folder) => declaredNames(readManifest(folder)));
  return (name) =>
    ['better-sqlite3', 'hono'].includes(name) &&
    !declared.includes(name) &&
    !copies.some((copy) => isWantedBy(name, copy));
}

/** The real folders of the packages that one package.json asks for. */
function listDirectFolders(folder: string): string[] {
  const { dependencies, devDependencies, optionalDependencies } = readManifest(folder) ?? {};
  const names = Object.keys({ ...dependencies, ...devDependencies, ...optionalDependencies });
  if (process.versions.pnp) return findCopies(names, [folder]).map((copy) => copy.folder);
  return names.flatMap((name) => {
    const found = ancestorsOf(folder)
      .map((above) => join(above, 'node_modules', name))
      .find((path) => existsSync(path));
    return found === undefined ? [] : realpathSync(found);
  });
}

function listPackageFolders(tree: string): string[] {
  const names = listFolder(tree)
    .filter((name) => !name.startsWith('.'))
    .flatMap((name) => (name.startsWith('@') ? listFolder(join(tree, name)).map((inner) => join(name, inner)) : name));
  return names.map((name) => join(tree, name)).flatMap((path) => (existsSync(path) ? realpathSync(path) : []));
}

/** From `workspaces` in package.json, and from pnpm-workspace.yaml. */
function listWorkspaces(top: string): string[] {
  const { workspaces = [] } = readManifest(top) ?? {};
  const globs = [Array.isArray(workspaces) ? workspaces : (workspaces?.packages ?? []), readPnpmGlobs(top)].flat();
  const expand = (glob: string): string[] =>
    expandGlob(
      top,
      glob.split('/').filter((part) => part && part !== '.'),
    );
  const excluded = new Set(globs.flatMap((glob) => (String(glob).startsWith('!') ? expand(glob.slice(1)) : [])));
  return [...new Set(globs.flatMap((glob) => expand(String(glob))))].filter(
    (folder) => folder !== top && !excluded.has(folder) && existsSync(join(folder, 'package.json')),
  );
}

/** Reads the one list that is needed, in block or flow style, so that the install needs no YAML parser. */
function readPnpmGlobs(top: string): string[] {
  const file = join(top, 'pnpm-workspace.yaml');
  const text = existsSync(file) ? readFileSync(file, 'utf8').replace(/^\ufeff|(?:^|\s)#.*/gm, '') : '';
  const [, list = ''] = /^packages:(.*(?:\r?\n(?:[\s\]-].*)?)*)/m.exec(text) ?? [];
  return list
    .split(/[\n,[\]]/)
    .map((item) => item.replace(/^\s*(?:-\s+)?["']?|["']?\s*$/g, ''))
    .filter(Boolean);
}

function expandGlob(folder: string, [part, ...rest]: string[], depth = 0): string[] {
  if (part === undefined) return [folder];
  if (!part.includes('*')) return expandGlob(join(folder, part), rest, depth);
  const children = listFolder(folder)
    .filter((name) => name !== 'node_modules' && !name.startsWith('.') && compilePattern(part)(name))
    .map((name) => join(folder, name))
    .filter((path) => !lstatSync(path).isFile());
  if (part !== '**') return children.flatMap((child) => expandGlob(child, rest, depth));
  const deeper =
    depth < MAX_GLOB_DEPTH ? children.flatMap((child) => expandGlob(child, [part, ...rest], depth + 1)) : [];
  return [...expandGlob(folder, rest, depth), ...deeper];
}
