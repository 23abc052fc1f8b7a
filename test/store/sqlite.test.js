import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import Database from 'better-sqlite3';
import { expect, it } from 'vitest';
import { listTraces } from '../../src/reports/search.ts';
import { MIGRATIONS } from '../../src/store/sqlite/migrations.ts';
import { openDatabase } from '../../src/store/sqlite/open.ts';
import { temporaryFolder } from '../support/project.js';
import { record, rollup, segment, sqliteStore, traceId, write } from '../support/store.js';

const newPath = () => join(temporaryFolder(), 'lens.db');
const contentsOf = (folder) => readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'hex')]);

function using(path, work) {
  const db = new Database(path);
  try {
    return work(db);
  } finally {
    db.close();
  }
}

async function filled(path = newPath()) {
  const store = sqliteStore(path);
  await write(store, {
    segments: [segment(1), segment(2)],
    rollups: [rollup({ name: 'a' }, 0, [1]), rollup({ name: 'b' }, 0, [1])],
  });
  await store.close();
  return path;
}

it('keeps its files private, in WAL mode, in a folder that git ignores', async () => {
  const folder = temporaryFolder();
  execFileSync('git', ['init', '--quiet'], { cwd: folder });
  const path = join(folder, 'deep/traces/lens.db');
  await write(sqliteStore(path), { segments: [segment(1)] });
  expect(['', '-wal', '-shm'].map((end) => statSync(path + end).mode & 0o777)).toEqual([0o600, 0o600, 0o600]);
  expect(statSync(dirname(path)).mode & 0o777).toBe(0o700);
  expect(execFileSync('git', ['status', '--porcelain'], { cwd: folder, encoding: 'utf8' })).toBe('');
});

it("does not hide a folder of the user's own from git", async () => {
  expect(existsSync(join(dirname(await filled()), '.gitignore'))).toBe(false);
});

it.each([
  ['a text file', (path) => writeFileSync(path, 'my notes\n'.repeat(100)), /not an event-lens store/],
  ['a file of one byte', (path) => writeFileSync(path, 'x'), /not an event-lens store/],
  [
    "another app's database",
    (path) => using(path, (db) => db.exec('CREATE TABLE users (id)')),
    /not an event-lens store/,
  ],
  [
    'a store from a newer version',
    async (path) => using(await filled(path), (db) => db.pragma('user_version = 99')),
    /newer event-lens \(format 99/,
  ],
])('refuses %s and leaves it untouched', async (_, make, message) => {
  const path = newPath();
  await make(path);
  const before = contentsOf(dirname(path));
  expect(() => sqliteStore(path)).toThrow(message);
  expect(contentsOf(dirname(path))).toEqual(before);
});

it("leaves the log of another app's crashed database where it is", () => {
  const [live, crashed] = [newPath(), newPath()];
  using(live, (db) => {
    db.exec('PRAGMA journal_mode = WAL; CREATE TABLE users (id)');
    for (const end of ['', '-wal']) copyFileSync(live + end, crashed + end);
  });
  const before = contentsOf(dirname(crashed));
  expect(() => sqliteStore(crashed)).toThrow(/not an event-lens store/);
  expect(contentsOf(dirname(crashed))).toEqual(expect.arrayContaining(before));
});

it('stops writing when a newer version migrates the store under it', async () => {
  const path = newPath();
  const store = sqliteStore(path);
  using(path, (db) => db.pragma('user_version = 99'));
  await expect(write(store, { segments: [segment(1)] })).rejects.toThrow(/newer event-lens/);
});

it('migrates with its data, and not at all if a step fails', async () => {
  const path = await filled();
  const open = (...steps) =>
    openDatabase(path, { create: false, busyTimeoutMs: 0, migrations: [...MIGRATIONS, ...steps] });
  const addColumn = (db) => db.exec('ALTER TABLE segments ADD note TEXT');
  const version = () => using(path, (db) => db.pragma('user_version', { simple: true }));
  expect(() => open(addColumn, (db) => db.exec('nonsense'))).toThrow(/syntax error/);
  expect(version()).toBe(MIGRATIONS.length);
  open(addColumn).close();
  expect(version()).toBe(MIGRATIONS.length + 1);
  expect(using(path, (db) => db.prepare('SELECT note FROM segments').all())).toHaveLength(2);
});

it.each([
  'not json',
  '{}',
  '[[0]]',
  '[[0,0,0,1,0,0,0]]',
  '[[0,-1,0,1,1e300,0,0]]',
  '[[0,-1,0,2,0,0,0,[],{"entities":7}]]',
])('reads past a row damaged to %s', async (body) => {
  const path = await filled();
  using(path, (db) => {
    db.prepare('UPDATE segments SET body = ? WHERE id = 2').run(body);
    db.prepare('UPDATE rollups SET totals = ? WHERE rowid = 2').run(body);
  });
  const store = sqliteStore(path);
  expect((await listTraces(store, {}, 10)).found.map((trace) => trace.traceId)).toEqual([traceId(1)]);
  expect((await store.segmentsOf(traceId(2))).damaged).toBe(1);
  expect(await store.rollups(0, 1e9)).toHaveLength(1);
});

it.each([
  ['folder', (path) => rmSync(dirname(path), { recursive: true })],
  ['file', (path) => rmSync(path)],
])('starts anew when its %s is deleted', async (_, remove) => {
  const path = newPath();
  const store = sqliteStore(path);
  await write(store, { segments: [segment(1)] });
  remove(path);
  await write(store, { segments: [segment(2)] });
  expect(await sqliteStore(path).summary()).toMatchObject({ traces: 1, oldestMs: 2 });
});

it('offers a spans view with one row per span, in its latest state', async () => {
  const path = newPath();
  const running = [record(0, { payload: '{"id":7}' }), record(1, { status: 'unfinished', durationMs: null })];
  const ended = [record(1, { status: 'error', revision: true, durationMs: 8 })];
  await write(sqliteStore(path), { segments: [running, ended].map((spans) => segment(1, { startedAt: 1000, spans })) });
  expect(using(path, (db) => db.prepare('SELECT * FROM spans ORDER BY id').all())).toMatchObject([
    {
      trace_id: traceId(1),
      id: '0100000000000000',
      parent_id: null,
      kind: 'dispatch',
      name: 'placed',
      status: 'ok',
      payload: '{"id":7}',
    },
    {
      parent_id: '0100000000000000',
      name: 'save',
      event: 'placed',
      status: 'error',
      duration_ms: 8,
      started_at: '1970-01-01T00:00:01.001Z',
    },
  ]);
});
