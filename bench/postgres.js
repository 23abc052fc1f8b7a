import { randomUUID } from 'node:crypto';
import pg from 'pg';

const SERVER = process.env.TEST_POSTGRES ?? 'postgres://postgres@127.0.0.1:5432/postgres';

export async function connect(url) {
  const client = new pg.Client(url);
  await client.connect();
  return client;
}

/** A database that is not there until `create`. */
export function scratchDatabase() {
  const name = `event_lens_bench_${randomUUID().slice(0, 8)}`;
  const run = async (sql) => {
    const client = await connect(SERVER);
    await client.query(sql).finally(() => client.end());
  };
  return {
    url: Object.assign(new URL(SERVER), { pathname: name }).href,
    create: () => run(`CREATE DATABASE ${name}`),
    drop: () => run(`DROP DATABASE IF EXISTS ${name} WITH (FORCE)`),
  };
}
