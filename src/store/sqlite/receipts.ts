import { readJson } from '../reading.ts';
import { type Receipt, sendersOf, signFor } from '../receipts.ts';
import type { Parcel } from '../store.ts';
import type { Connection } from './connection.ts';

/** Notes the parcels as received, and returns those that were not before. */
export function signForNew(connection: Connection, parcels: readonly Parcel[]): Parcel[] {
  const receipts = new Map<string, Receipt>();
  for (const sender of sendersOf(parcels)) {
    const [text] = connection.column<string>('SELECT runs FROM receipts WHERE sender = ?', sender);
    receipts.set(sender, { runs: readJson(text) ?? [], expiresMs: 0 });
  }
  const fresh = signFor(parcels, receipts);
  for (const [sender, { runs, expiresMs }] of receipts)
    connection.run('INSERT OR REPLACE INTO receipts VALUES (?, ?, ?)', sender, JSON.stringify(runs), expiresMs);
  return fresh;
}
