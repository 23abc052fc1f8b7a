import { expect, it } from 'vitest';
import { served } from '../support/dashboard.js';
import { rollup, sqliteStore, write } from '../support/store.js';

it('tells one statement on two database systems apart', async () => {
  const app = await served(['createLens().trace("up", () => {});']);
  const store = sqliteStore(app.store);
  const pageWith = async (system) => {
    await write(store, {
      rollups: [rollup({ kind: 'query', name: 'SELECT ?', statement: { system } }, Date.now(), [1])],
    });
    return (await app.ask('queries', { headers: { accept: 'text/html' } })).text;
  };
  expect(await pageWith('sqlite')).not.toContain('>Database<');
  expect((await pageWith('postgresql')).match(/(?<=>)(?:Database|SQLite|PostgreSQL)(?=<)/g).sort()).toEqual([
    'Database',
    'PostgreSQL',
    'SQLite',
  ]);
});
