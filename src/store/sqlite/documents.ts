import type { Collection, DocumentChange, StoredDocument } from '../../model/documents.ts';
import { type DocumentRow, readDocumentRows, readJson } from '../reading.ts';
import type { Connection } from './connection.ts';

export function changeDocuments(connection: Connection, changes: readonly DocumentChange[]): void {
  for (const { collection, key, change, expiresMs = null } of changes) {
    const id = { collection, key: JSON.stringify(key) };
    const [text] = connection.column<string | null>(
      'SELECT value FROM documents WHERE collection = @collection AND key = @key',
      id,
    );
    const value = change(readJson(text));
    connection.run(
      `INSERT OR REPLACE INTO documents VALUES (@collection, @key, @value, @expiresMs,
         (SELECT coalesce(max(revision), 0) + 1 FROM documents WHERE collection = @collection))`,
      { ...id, value: value === undefined ? null : JSON.stringify(value), expiresMs },
    );
  }
}

export function readDocuments<Name extends Collection>(
  connection: Connection,
  collection: Name,
  after: number,
): StoredDocument<Name>[] {
  const sql = 'SELECT key, value, revision FROM documents WHERE collection = ? AND revision > ? ORDER BY revision';
  return readDocumentRows(connection.rows<DocumentRow>(sql, collection, after));
}

/** A running writer learns of a removal from the row that is left. */
export function clearDocuments(connection: Connection): void {
  connection.run('DELETE FROM documents WHERE expires_ms IS NOT NULL');
  connection.run('UPDATE documents SET value = NULL, revision = revision + (SELECT max(revision) FROM documents)');
}
