import type { Reader } from './database.ts';

// A table that is in a publication, as all are under Debezium's default, takes no UPDATE or DELETE unless it has a
// primary key or a replica identity. This changes nothing that any version reads, so it is no new format.

const WITHOUT_IDENTITY = `SELECT oid::regclass::text AS name FROM pg_class
  WHERE starts_with(relname, 'event_lens_') AND relkind = 'r' AND relreplident = 'd' AND pg_table_is_visible(oid)
    AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = pg_class.oid AND indisprimary)`;

/** The tables of the store that have neither. With `ifPublished`, none unless the database has a publication. */
export async function tablesWithoutIdentity(reader: Reader, ifPublished: boolean): Promise<string[]> {
  const sql = WITHOUT_IDENTITY + (ifPublished ? ' AND EXISTS (SELECT FROM pg_publication)' : '');
  return (await reader.rows<{ name: string }>(sql)).map(({ name }) => name);
}

export function giveIdentity(tables: readonly string[]): string {
  return tables.map((table) => `ALTER TABLE ${table} REPLICA IDENTITY FULL;`).join(' ');
}
