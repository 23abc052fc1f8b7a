import { spawn } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { onTestFinished } from 'vitest';

export const ROOT = resolve(import.meta.dirname, '../..');
export const COMMAND = join(ROOT, 'bin/event-lens.js');
export const PRELUDE = `
import { EventEmitter } from 'node:events';
import { setTimeout as wait } from 'node:timers/promises';
import { createLens, sensitive } from 'event-lens';
`;

export function temporaryFolder(onFinished = onTestFinished) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'event-lens-test-')));
  onFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A user's project in a temporary folder, with the built package and the development packages installed. */
export function project(onFinished = onTestFinished) {
  const folder = temporaryFolder(onFinished);
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/event-lens'));
  for (const name of readdirSync(join(ROOT, 'node_modules'))) {
    if (!name.startsWith('.')) symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name));
  }
  let scripts = 0;

  function write(name, text) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
    return join(folder, name);
  }

  /** Starts node. `done` has all its output; `until` waits for some of it. */
  function start(args, { env, cwd = '.', command = process.execPath, detached } = {}) {
    const child = spawn(command, args, { detached, cwd: join(folder, cwd), env: { ...process.env, ...env } });
    onFinished(() => child.kill('SIGKILL'));
    const output = { stdout: '', stderr: '' };
    for (const name in output) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
    const done = new Promise((resolve) => child.on('close', (code, signal) => resolve({ ...output, code, signal })));
    const until = (text, name = 'stdout') =>
      new Promise((resolve, reject) => {
        const check = () => output[name].includes(text) && resolve(output[name]);
        child[name].on('data', check);
        check();
        done.then((result) => reject(new Error(`ended before "${text}": ${JSON.stringify(result)}`)));
      });
    return { child, done, until };
  }

  const startApp = (source, options) =>
    start([...(options?.flags ?? []), write(`app${++scripts}.mjs`, PRELUDE + source)], options);
  const cli = (args, options) => start([COMMAND, ...(Array.isArray(args) ? args : args.split(' '))], options).done;
  return {
    folder,
    store: join(folder, '.event-lens/lens.db'),
    write,
    start,
    startApp,
    /** Takes a package away. Through its link, the lens would still find it, so that becomes a copy; returns its command. */
    uninstall(name) {
      for (const link of [name, 'event-lens']) rmSync(join(folder, 'node_modules', link), { recursive: true });
      for (const file of ['bin', 'dist', 'package.json'])
        cpSync(join(ROOT, file), join(folder, 'node_modules/event-lens', file), { recursive: true });
      return join(folder, 'node_modules/event-lens/bin/event-lens.js');
    },
    run: (source, options) => startApp(source, options).done,
    cli,
    async json(args, options) {
      const { stdout, stderr } = await cli([...(Array.isArray(args) ? args : args.split(' ')), '--json'], options);
      if (stdout === '') throw new Error(stderr);
      return JSON.parse(stdout);
    },
  };
}
