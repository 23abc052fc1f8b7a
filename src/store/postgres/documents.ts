import type { Collection, DocumentChange, StoredDocument } from '../../model/documents.ts';
import { idOf } from '../packed-rows.ts';
import { type DocumentRow, readDocumentRows, readJson } from '../reading.ts';
import { columnsOf, lock, type Reader, wholeOf } from './database.ts';

/** One writer at a time, so that revisions are in the order of commits. */
export async function changeDocuments(session: Reader, changes: readonly DocumentChange[]): Promise<void> {
  if (changes.length === 0) return;
  const named = changes.map((one) => ({ ...one, id: idOf(JSON.stringify([one.collection, one.key])) }));
  const stored = await session.rows<{ id: string; value: string | null }>(
    `${lock('documents')}; SELECT id::text, value FROM event_lens_documents WHERE id IN (${named.map(({ id }) => id).join()})`,
  );
  const values = new Map(stored.map(({ id, value }) => [id, value]));
  const rows = new Map<string, unknown[]>();
  for (const { id, collection, key, change, expiresMs } of named) {
    const text = JSON.stringify(change(readJson(values.get(id)))) ?? null;
    values.set(id, text);
    rows.set(id, [id, expiresMs === undefined ? null : wholeOf(expiresMs), collection, JSON.stringify(key), text]);
  }
  await session.rows(
    `INSERT INTO event_lens_documents (id, expires_ms, collection, key, value)
     SELECT * FROM unnest($1::bigint[], $2::bigint[], $3::text[], $4::text[], $5::text[])
     ON CONFLICT (id) DO UPDATE SET value = excluded.value, expires_ms = excluded.expires_ms, revision = excluded.revision`,
    ...columnsOf([...rows.values()]),
  );
}

export async function readDocuments<Name extends Collection>(
  reader: Reader,
  collection: Name,
  after: number,
): Promise<StoredDocument<Name>[]> {
  const sql =
    'SELECT key, value, revision FROM event_lens_documents WHERE collection = $1 AND revision > $2 ORDER BY revision';
  return readDocumentRows(await reader.rows<DocumentRow>(sql, collection, after));
}
