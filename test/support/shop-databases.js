import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { afterAll, beforeAll, describe } from 'vitest';
import { explainStatement } from '../../src/explain/explain.ts';
import { targetOf } from '../../src/explain/target.ts';
import { normalise } from '../../src/watchers/sql-text.ts';
import { ROOT, temporaryFolder } from './project.js';
import { describeWith, MYSQL, POSTGRES, uniqueName } from './services.js';

const rows = (count, row) => Array.from({ length: count }, (_, at) => `(${row(at + 1)})`).join();
const day = (n) => new Date(Date.UTC(2000, 0, n)).toISOString().slice(0, 10);
const SHOP = [
  'CREATE TABLE users (id integer PRIMARY KEY, email varchar(100), name text)',
  'CREATE TABLE orders (id integer PRIMARY KEY, user_id integer, code varchar(20), total decimal(8, 2), placed date, note text)',
  'CREATE TABLE colors (id integer PRIMARY KEY, name varchar(20), shade integer)',
  'CREATE INDEX colors_name ON colors (name)',
  `INSERT INTO users VALUES ${rows(3000, (n) => `${n + 100}, 'u${n}@example.com', 'name ${n}'`)}`,
  `INSERT INTO orders VALUES ${rows(6000, (n) => `${n + 100}, ${(n % 3000) + 101}, 'c${n}', ${n}, '${day(n)}', 'note ${n}'`)}`,
  "INSERT INTO colors VALUES (1, 'red', 1), (2, 'green', 2)",
];

function inDatabase(server, name) {
  return Object.assign(new URL(server), { pathname: `/${name}` }).href;
}

const OPENERS = {
  async sqlite(_, cleanUp) {
    const url = join(temporaryFolder(cleanUp), 'shop.db');
    const db = new Sqlite(url);
    cleanUp(() => db.close());
    const run = async (sql) => db.prepare(sql)[/^select/i.test(sql) ? 'all' : 'run']();
    return { url, run, analyse: 'ANALYZE' };
  },
  async postgresql(name, cleanUp) {
    const url = inDatabase(POSTGRES, name);
    const [admin, client] = [new pg.Client(POSTGRES), new pg.Client(url)];
    await admin.connect();
    await admin.query(`CREATE DATABASE ${name}`);
    cleanUp(() => admin.query(`DROP DATABASE ${name}`).finally(() => admin.end()));
    await client.connect();
    cleanUp(() => client.end());
    return { url, run: async (sql) => (await client.query(sql)).rows, analyse: 'ANALYZE' };
  },
  async mysql(name, cleanUp) {
    const connection = await mysql.createConnection(MYSQL);
    await connection.query(`CREATE DATABASE ${name}`);
    cleanUp(() => connection.query(`DROP DATABASE ${name}`).finally(() => connection.end()));
    await connection.query(`USE ${name}`);
    const run = async (sql) => (await connection.query(sql))[0];
    return { url: inDatabase(MYSQL, name), run, analyse: 'ANALYZE TABLE users, orders, colors' };
  },
};

export const DESCRIBE = {
  sqlite: describe,
  postgresql: await describeWith(POSTGRES),
  mysql: await describeWith(MYSQL),
};

/** A database of its own for the tests of one `describe`. `explain` takes a statement as an app would send it. */
export function shop(dialect, more = []) {
  const cleanUps = [];
  const db = { explain: (sql) => explainStatement(normalise(sql, dialect), targetOf(db.url, ROOT), [ROOT]) };
  beforeAll(async () => {
    Object.assign(db, await OPENERS[dialect](uniqueName(), (step) => cleanUps.unshift(step)));
    for (const sql of [...SHOP, ...more, db.analyse]) await db.run(sql);
  }, 60_000);
  afterAll(async () => {
    for (const step of cleanUps) await step();
  }, 60_000);
  return db;
}
