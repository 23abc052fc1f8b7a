import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { copyStore } from '../../src/copy-store.ts';
import { DAY_MS, HOUR_MS } from '../../src/model/duration.ts';
import { StoreContents } from '../../src/store/sqlite/contents.ts';
import { shop } from '../support/fleet.js';
import { project, temporaryFolder } from '../support/project.js';
import { rollup, sqliteStore, write } from '../support/store.js';

it('counts nothing twice when rollups have been merged into hours since the last copy', async () => {
  const path = join(temporaryFolder(), 'lens.db');
  const [from, to] = [sqliteStore(path), sqliteStore()];
  const copy = () => {
    const contents = new StoreContents(path);
    return copyStore(contents, to, () => {}).finally(() => contents.close());
  };
  await write(from, { rollups: [rollup({ name: 'save' }, 0, [1, 1])] });
  await copy();
  await write(from, { rollups: [rollup({ name: 'save' }, 5 * HOUR_MS, [1])] });
  while (!(await from.prune({ nowMs: 5 * HOUR_MS, tracesBeforeMs: 0, rollupsBeforeMs: 0, maxBytes: 1e9 })).done);
  await copy();
  expect((await to.rollups(0, DAY_MS)).reduce((sum, { totals }) => sum + totals.count, 0)).toBe(3);
});

it('refuses to copy a file into itself under another name', async () => {
  const app = project();
  await app.run(`${shop()} place(1);`);
  symlinkSync(join(app.folder, '.event-lens'), join(app.folder, 'alias'));
  expect(await app.cli('copy --to alias/lens.db')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('another file'),
  });
  expect(await app.json('status')).toMatchObject({ spans: 3 });
});
