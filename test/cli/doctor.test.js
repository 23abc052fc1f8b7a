import { existsSync, readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { bareProject } from '../support/layouts.js';
import { project } from '../support/project.js';
import { listening } from '../support/services.js';

const manifest = (names, more) =>
  JSON.stringify({ dependencies: Object.fromEntries(names.map((name) => [name, '*'])), ...more });
const statesOf = async (app, options) =>
  (await app.json('doctor', options)).packages.map(({ name, version, state }) => `${name} ${version} ${state}`);

it('gives each package its state, and the line that fixes it', async () => {
  const versions = {
    express: '4.21.0',
    pino: '9.12.0',
    postgres: '3.4.5',
    redis: '3.1.2',
    vitest: '1.6.0',
    mitt: '3.0.1',
  };
  const app = bareProject({ 'package.json': manifest(Object.keys(versions)) });
  for (const [name, version] of Object.entries(versions)) app.stub(`node_modules/${name}`, name, version);
  app.stub('node_modules/orm/node_modules/pg', 'pg', '8.11.0');
  app.stub('node_modules/orm', 'orm', '1.0.0');
  app.stub('node_modules/rxjs', 'rxjs', '7.8.0');
  expect(await statesOf(app)).toEqual([
    'postgres 3.4.5 unsupported',
    'redis 3.1.2 unsupported',
    'express 4.21.0 needs-setup',
    'pino 9.12.0 needs-setup',
    'vitest 1.6.0 needs-setup',
    'mitt 3.0.1 traced',
    'rxjs 7.8.0 unsupported',
    'pg 8.11.0 traced',
  ]);
  const { stdout, code } = await app.cli('doctor');
  for (const line of [
    /express.*app.use\(httpMiddleware\(lens\)\)/,
    /redis.*Upgrade it to 4/,
    /dependencies: rxjs 7\.8\.0 \(unsupported\)/,
  ])
    expect(stdout).toMatch(line);
  expect([code, readdirSync(app.folder).sort()]).toEqual([0, ['node_modules', 'package.json']]);

  app.write('src/server.ts', "import { httpMiddleware } from 'event-lens/http';\napp.use(httpMiddleware(lens));");
  app.write('event-lens.config.json', '{ "watchers": ["default", "pino"] }');
  app.write('vitest.config.js', "export default { test: { pool: 'forks' } };");
  expect((await statesOf(app)).filter((line) => line.endsWith('needs-setup'))).toEqual([]);
});

it.each([
  ['npm', 'package.json', manifest([], { workspaces: ['packages/*', '!packages/old'] })],
  ['Yarn', 'package.json', manifest([], { workspaces: { packages: ['./packages/**', '!packages/old'] } })],
  [
    'pnpm',
    'pnpm-workspace.yaml',
    '# shop\r\npackages:\r\n  - \'packages/*\' # all\r\n\r\n  - "!packages/old"\r\nother:\r\n  - x\r\n',
  ],
  ['pnpm in flow style', 'pnpm-workspace.yaml', "packages: ['packages/*', '!packages/old']\n"],
])('finds the packages of a workspace of %s, from any of its folders', async (_, file, text) => {
  const app = bareProject({ [file]: text });
  for (const [folder, name, version] of [
    ['api', 'pg', '8.3.0'],
    ['jobs', 'pg', '8.20.0'],
    ['old', 'mysql', '2.18.1'],
  ]) {
    app.write(`packages/${folder}/package.json`, manifest([name]));
    app.stub(`packages/${folder}/node_modules/${name}`, name, version);
  }
  for (const cwd of ['.', 'packages/api'])
    expect(await statesOf(app, { cwd })).toEqual(['pg 8.3.0 traced', 'pg 8.20.0 traced']);
});

describe('exits with 1, and says why, where nothing could be recorded', () => {
  it.each([
    ['config', /sampleRate is 7/, { 'event-lens.config.json': '{ "sampleRate": 7 }' }],
    ['config', /"enabled" is false/, { 'event-lens.config.json': '{ "enabled": false }' }],
    ['config', /EVENT_LENS_ENABLED/, {}, { EVENT_LENS_ENABLED: 'false' }],
    ['store', /cannot be opened for writing/, { '.event-lens': 'a file' }],
    ['store', /not an event-lens store/, { '.event-lens/lens.db': 'notes, not a database'.repeat(20) }],
  ])('%s: %s', async (part, message, files, env) => {
    const { stdout, code } = await bareProject(files).cli('doctor --json', { env });
    expect([code, JSON.parse(stdout)]).toMatchObject([
      1,
      { ok: false, [part]: { ok: false, message: expect.stringMatching(message) } },
    ]);
  });

  it('without the native module', async () => {
    const app = project();
    const { stdout, code } = await app.start([app.uninstall('better-sqlite3'), 'doctor']).done;
    expect([code, stdout]).toEqual([1, expect.stringMatching(/✖ Store +better-sqlite3 is not installed/)]);
    expect(existsSync(join(app.folder, '.event-lens'))).toBe(false);
  });

  it.each(['postgres://user:MARK@HOST/db', 'http://HOST', 'redis://:MARK@HOST'])('while %s is down', async (url) => {
    const server = createServer();
    const { host } = new URL(await listening(server));
    await new Promise((resolve) => server.close(resolve));
    const { stdout, code } = await project().cli(['doctor', '--store', url.replace('HOST', host)]);
    expect([code, stdout]).toEqual([1, expect.stringMatching(/✖ Store .*127.0.0.1/)]);
    expect(stdout).not.toContain('MARK');
  });

  it('with a pg that is too old for the store', async () => {
    const app = bareProject();
    app.stub('node_modules/pg', 'pg', '8.3.0');
    expect((await app.cli('doctor --store postgres://127.0.0.1:1/db')).stdout).toMatch(
      /needs pg 8.7.0 or later, and 8.3.0/,
    );
  });
});
