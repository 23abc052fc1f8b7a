import { cpSync, existsSync, mkdirSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT } from './project.js';
import { running } from './running.js';

/** A project that has the lens and nothing else, to lay packages out in as a package manager would. */
export function bareProject(files = {}) {
  const app = running({ 'package.json': '{}' });
  const modules = join(app.folder, 'node_modules');
  const link = (target, path) => {
    mkdirSync(dirname(join(app.folder, path)), { recursive: true });
    symlinkSync(target, join(app.folder, path));
  };
  for (const name of readdirSync(modules)) if (name !== 'event-lens') rmSync(join(modules, name));
  // npm hoists the lens's own dependencies to where the app sees them.
  for (const name of ['better-sqlite3', 'hono']) link(join(ROOT, 'node_modules', name), `node_modules/${name}`);
  for (const [name, text] of Object.entries(files)) app.write(name, text);
  return {
    ...app,
    link: (from, path) => link(join(app.folder, from), path),
    /** Makes the project's own copy of a package visible at that path. */
    share: (name, path = `node_modules/${name}`) => link(join(ROOT, 'node_modules', name), path),
    /** Puts a copy with classes of its own at that path, together with the packages that it needs. */
    copy(name, path, dependencies = []) {
      cpSync(join(ROOT, 'node_modules', name), join(app.folder, path), { recursive: true });
      for (const one of dependencies.filter((one) => !existsSync(join(app.folder, path, 'node_modules', one))))
        link(join(ROOT, 'node_modules', one), `${path}/node_modules/${one}`);
    },
    /** A package that only has to be there. */
    stub(path, name, version, source = '') {
      app.write(`${path}/package.json`, JSON.stringify({ name, version }));
      app.write(`${path}/index.js`, source);
    },
  };
}
