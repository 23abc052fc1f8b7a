import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import { scratchDatabase } from '../bench/postgres.js';

// Records test/fixtures/app.js as a file, a PostgreSQL dump and a spool, for a format that is about to be released.
// The first run of test/store/fixtures.test.js then notes what they hold. A released format's files never change.

const folder = resolve('test/fixtures', `format-${Number(process.argv[2])}`);
if (existsSync(folder) || !process.argv[2]) throw new Error('Give the number of a format that has no fixtures yet.');
const [scratch, database] = [mkdtempSync(join(tmpdir(), 'event-lens-fixtures-')), scratchDatabase()];
const keep = (name, bytes) => writeFileSync(join(folder, `${name}.gz`), gzipSync(bytes, { level: 9 }));
const node = (...args) =>
  execFileSync(process.execPath, args, { env: { ...process.env, EVENT_LENS_SPOOL: join(scratch, 'spool') } });
try {
  mkdirSync(folder, { recursive: true });
  const store = join(scratch, 'lens.db');
  for (const place of [store, database.url]) node('test/fixtures/app.js', place);
  keep(
    'spool.db',
    readFileSync(
      join(
        scratch,
        'spool',
        readdirSync(join(scratch, 'spool')).find((name) => name.endsWith('.db')),
      ),
    ),
  );
  keep('lens.db', readFileSync(store));
  await database.create();
  node('bin/event-lens.js', 'copy', '--store', store, '--to', database.url);
  const dump = execFileSync('pg_dump', ['--inserts', '--no-owner', '--no-privileges', database.url], {
    encoding: 'utf8',
  });
  keep('postgres.sql', dump.replace(/^\\.*\n/gm, ''));
} finally {
  await database.drop();
  rmSync(scratch, { recursive: true });
}
