import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, it } from 'vitest';
import { statementHash } from '../../src/model/statement.ts';
import { project } from '../support/project.js';
import { listening } from '../support/services.js';
import { DESCRIBE, shop } from '../support/shop-databases.js';
import { rollup, sqliteStore, write } from '../support/store.js';

const STATEMENT = 'SELECT * FROM orders WHERE code = ?';
const HASH = statementHash(STATEMENT);

async function recorded(system, statements = [STATEMENT]) {
  const app = project();
  const rollups = statements.map((name) => rollup({ kind: 'query', name, statement: { system } }, Date.now(), [1]));
  await write(sqliteStore(app.store), { rollups });
  return app;
}

it("explains what an app ran, from any spelling of its file's name, and leaves the file as it was", async () => {
  const app = project();
  await app.run(`
    import Sqlite from 'better-sqlite3';
    const lens = createLens();
    const db = new Sqlite('my shop.db');
    db.exec('CREATE TABLE orders (id integer PRIMARY KEY, code text)');
    lens.trace('find', () => db.prepare("SELECT * FROM orders WHERE code = 'c7'").all());`);
  const file = join(app.folder, 'my shop.db');
  const before = readFileSync(file);
  const index = 'CREATE INDEX "orders_code_idx" ON "orders" ("code");';
  for (const url of [
    'my shop.db',
    'sqlite:my shop.db',
    `sqlite://${file}`,
    'file:./my%20shop.db?mode=rw',
    pathToFileURL(file).href,
  ]) {
    expect(await app.json(['explain', HASH.slice(0, 4), '--db', url])).toMatchObject({
      hash: HASH,
      statement: STATEMENT,
      database: file,
      plan: ['SCAN orders'],
      scans: [{ table: 'orders', verdict: 'needs-index', suggestions: [index] }],
    });
  }
  const { stdout, stderr, code } = await app.cli(['explain', HASH], { env: { EVENT_LENS_DB: file } });
  expect(stdout).toContain(`▲ Full scan of orders\n  No index fits.\n  ${index}`);
  expect({ stderr, code }).toEqual({ stderr: '', code: 0 });
  expect(readFileSync(file).equals(before)).toBe(true);
});

it('names a hash, a file or a kind of database that is wrong, and creates no file', async () => {
  const app = await recorded('sqlite', [STATEMENT, ...Array.from({ length: 99 }, (_, n) => `SELECT c${n}`)]);
  app.write('notes.txt', 'This is some text, and not a database at all.');
  for (const [args, code, message] of [
    ['0123456789 --db shop.db', 1, 'No statement has the hash "0123456789"'],
    [`${HASH[0]} --db shop.db`, 2, 'More than one hash'],
    [HASH, 2, 'set EVENT_LENS_DB'],
    [`${HASH} --db shop.db`, 2, 'shop.db cannot be opened: there is no such file'],
    [`${HASH} --db notes.txt`, 2, 'notes.txt cannot be opened: file is not a database'],
    [`${HASH} --db mysql://db.invalid/shop`, 2, 'ran on SQLite, but mysql://db.invalid/shop is MySQL'],
  ])
    expect(await app.cli(`explain ${args}`)).toMatchObject({
      code,
      stdout: '',
      stderr: expect.stringContaining(message),
    });
  expect(existsSync(join(app.folder, 'shop.db'))).toBe(false);
});

it('prints no password, however the command is mistyped', async () => {
  const app = await recorded('sqlite');
  const url = 'postgres://app:hunter2@db.invalid/shop';
  for (const args of [
    ['explain', HASH, '--db', url],
    ['explain', HASH, `--bd=${url}`],
    ['explain', HASH, url],
    ['explain', url, '--db', 'shop.db'],
    [url],
    ['explain', HASH, '--db', 'postgres://app:12/hunter2@db.invalid/shop'],
    ['explain', HASH, '--db', 'oracle://db.invalid/shop?password=hunter2'],
    ['explain', HASH, '--db', 'app:hunter2@db.invalid/shop'],
    ['explain', HASH, '--db', 'host=db.invalid password=hunter2'],
  ]) {
    const { stdout, stderr, code } = await app.cli(args);
    expect(code).toBeGreaterThan(0);
    expect(stdout + stderr).not.toMatch(/hunter2|bug/);
  }
});

for (const [system, scheme, driver] of [
  ['postgresql', 'postgres', 'pg'],
  ['mysql', 'mysql', 'mysql2'],
]) {
  it.each([
    ['hangs up', (socket) => socket.destroy()],
    ['never answers', (socket) => socket.on('error', () => {})],
  ])(`names a ${system} server that %s, without the password`, async (_, onSocket) => {
    const { host } = new URL(await listening(createServer(onSocket)));
    const app = await recorded(system);
    const { stderr, code } = await app.cli(`explain ${HASH} --db ${scheme}://app:hunter2@${host}/shop`);
    expect(stderr).toContain(`at ${scheme}://app:***@${host}/shop cannot be opened: `);
    expect(stderr).not.toContain('hunter2');
    expect(code).toBe(2);
  });

  DESCRIBE[system](system, () => {
    const db = shop(system);

    it("uses the project's driver, and says what to install if there is none", async () => {
      const app = await recorded(system);
      const options = { env: { EVENT_LENS_DB: db.url, NODE_PATH: '' } };
      expect(await app.json(`explain ${HASH}`, options)).toMatchObject({ system, scans: [{ verdict: 'needs-index' }] });
      expect(await app.start([app.uninstall(driver), 'explain', HASH], options).done).toMatchObject({
        code: 2,
        stderr: expect.stringContaining(`"npm install ${driver}"`),
      });
    });
  });
}
