import pg from 'pg';
import { onTestFinished } from 'vitest';
import { PostgresStore } from '../../src/store/postgres/postgres-store.ts';
import { ROOT } from './project.js';
import { POSTGRES, uniqueName } from './services.js';

export async function sql(url, text, values) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(text, values).finally(() => client.end())).rows;
}

/** The URL of an empty database, which lasts until the test ends. */
export async function database(onFinished = onTestFinished, settings = '') {
  const name = uniqueName();
  await sql(POSTGRES, `CREATE DATABASE ${name} ${settings}`);
  onFinished(() => sql(POSTGRES, `DROP DATABASE ${name} WITH (FORCE)`));
  return Object.assign(new URL(POSTGRES), { pathname: name }).href;
}

export function storeAt(url) {
  const store = new PostgresStore(url, { create: true, root: ROOT });
  onTestFinished(() => store.close());
  return store;
}

export async function postgresStore() {
  return storeAt(await database());
}
