import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { isOlder, KNOWN_PACKAGES } from '../../src/model/known-packages.ts';
import { findTraces } from '../../src/reports/search.ts';
import { openStoreAt } from '../../src/store/open.ts';
import { project, ROOT } from '../support/project.js';
import { describeIf } from '../support/services.js';

const HERE = import.meta.dirname;
const manifestOf = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
const { dependencies: ALIASES, workspaces: NEST_WORKSPACES } = manifestOf(HERE);
const NODE_MAJOR = Number.parseInt(process.versions.node, 10);
const NEWER_NODE = NODE_MAJOR >= 22 ? process.execPath : process.env.TEST_NEWER_NODE;

export const describeInstalled = describeIf(
  existsSync(join(HERE, 'node_modules')),
  'the version matrix is not installed; run `npm run setup --prefix test/versions`',
);

/** The versions that have tests, oldest first, by package. `describeVersions` fills it. */
export const tested = new Map();

/** Where the project itself has a package. */
export const atRoot = (name) => join(ROOT, 'node_modules', name);

/** The file of a package's command, in a project that has the package. */
export function commandOf({ name, folders }) {
  const { bin } = manifestOf(folders[name]);
  return join('node_modules', name, bin[name] ?? bin);
}

/** Each installed copy of a package, as the folders to install by name. Nest's packages come with their peers. */
function copiesOf(name) {
  if (name.startsWith('@nestjs/')) return NEST_WORKSPACES.map((workspace) => packagesOf(join(HERE, workspace)));
  const aliases = Object.keys(ALIASES).filter((alias) => ALIASES[alias].startsWith(`npm:${name}@`));
  return [...aliases.map((alias) => join(HERE, 'node_modules', alias)), atRoot(name)].map((folder) => ({
    [name]: folder,
  }));
}

/** npm keeps a workspace's package in the workspace only if it cannot hoist it. */
function packagesOf(workspace) {
  const folderOf = (name) => [workspace, HERE].map((parent) => join(parent, 'node_modules', name)).find(existsSync);
  return Object.fromEntries(Object.keys(manifestOf(workspace).dependencies).map((name) => [name, folderOf(name)]));
}

/** Declares the tests in `define` once for each installed version of a package. */
export function describeVersions(name, define, describeWithService = describeIf(true)) {
  const copies = copiesOf(name)
    .map((folders) => {
      const { version, engines } = manifestOf(folders[name]);
      // A range of engines begins with the oldest Node that it allows.
      return { name, folders, version, needsNewerNode: Number(/\d+/.exec(engines?.node)) > NODE_MAJOR };
    })
    .sort((a, b) => (isOlder(a.version, b.version) ? -1 : 1));
  tested.set(
    name,
    copies.map(({ version }) => version),
  );
  for (const copy of copies) {
    const title = `${name} ${copy.version}`;
    const hasNode = !copy.needsNewerNode || NEWER_NODE;
    const describe = hasNode ? describeWithService : describeIf(false, `${title} needs a Node 24 in TEST_NEWER_NODE`);
    describe(title, () => define(copy));
  }
}

/** A user's project that has only the built lens, this version of the package under its real name, and `others`. */
export function projectWith({ name, folders, needsNewerNode }, others = {}) {
  const app = project();
  const modules = join(app.folder, 'node_modules');
  rmSync(modules, { recursive: true });
  const link = (folder, as) => {
    mkdirSync(dirname(join(modules, as)), { recursive: true });
    symlinkSync(folder, join(modules, as));
  };

  // The lens is copied, so that its peer dependencies resolve to this project's versions.
  for (const file of ['bin', 'dist', 'package.json'])
    cpSync(join(ROOT, file), join(modules, 'event-lens', file), { recursive: true });
  for (const dependency of Object.keys(manifestOf(ROOT).dependencies)) {
    // The project's own better-sqlite3 is compiled for one version of Node. The newest has binaries for the others.
    const isReplaced = needsNewerNode && dependency === 'better-sqlite3';
    const folder = isReplaced ? join(HERE, 'node_modules/better-sqlite3-newest') : atRoot(dependency);
    link(folder, `event-lens/node_modules/${dependency}`);
  }
  // `event-lens run` finds a bus by the real path of its file. These packages have no dependencies, so a copy works.
  const isCopied = KNOWN_PACKAGES.get(name).kind === 'bus' && !name.startsWith('@nestjs/');
  for (const [as, folder] of Object.entries({ ...others, ...folders })) {
    if (isCopied && as === name) cpSync(folder, join(modules, as), { recursive: true });
    else link(folder, as);
  }
  cpSync(join(HERE, 'apps'), app.folder, { recursive: true });
  app.write('package.json', '{ "type": "module" }');

  const node = needsNewerNode ? NEWER_NODE : process.execPath;
  const start = (args, options) => app.start(args, { command: node, ...options }).done;

  async function run(file, settings, before = []) {
    const { stdout, stderr, code } = await start([...before, file, JSON.stringify({ name, ...settings })]);
    expect(code, stderr).toBe(0);
    return { ...JSON.parse(stdout), stderr: stderr.replaceAll(/\(node:\d+\)/g, '') };
  }

  return {
    folder: app.folder,
    start,
    write: app.write,
    /** Runs an app that makes no lens under `event-lens run`, and returns the stored spans, oldest trace first. */
    async underRun(file, settings) {
      await run(file, settings, [join(modules, 'event-lens/bin/event-lens.js'), 'run', '--quiet', '--', node]);
      const store = await openStoreAt(app.store, { create: false, root: app.folder, busyTimeoutMs: 5000 });
      const spans = [];
      for await (const trace of findTraces(store, {})) spans.unshift(...trace.spans);
      await store.close();
      return spans;
    },
    /**
     * Runs an app without the lens, and then with it in each of these ways. Expects that the app sees the same results
     * and warnings each time, and returns the traced runs.
     */
    async compare(file, settings = {}, ways = [{ how: 'import' }, { how: 'require' }]) {
      const [bare, ...traced] = await Promise.all([
        run(file, { ...settings, how: 'import' }),
        ...ways.map((way) => run(file, { ...settings, ...way, isTraced: true })),
      ]);
      for (const { spans: _, ...seen } of traced) expect(seen).toEqual(bare);
      return traced;
    },
  };
}
