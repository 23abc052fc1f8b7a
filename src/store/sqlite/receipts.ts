import { readJson } from '../reading.ts';
import { type Identified, type Receipt, sendersOf, signFor } from '../receipts.ts';
import type { Connection } from './connection.ts';

/** Notes the parcels as received, and returns those that were not before. */
export function signForNew<One extends Identified>(
  connection: Connection,
  parcels: readonly One[],
  keptMs?: number,
): One[] {
  const receipts = new Map<string, Receipt>();
  for (const sender of sendersOf(parcels)) {
    const [text] = connection.column<string>('SELECT runs FROM receipts WHERE sender = ?', sender);
    receipts.set(sender, { runs: readJson(text) ?? [], expiresMs: 0 });
  }
  const fresh = signFor(parcels, receipts, keptMs);
  for (const [sender, { runs, expiresMs }] of receipts) {
    // Most writes leave the expiry as it is, and then its index is not written.
    const values = { sender, runs: JSON.stringify(runs), expiresMs };
    if (
      connection.run('UPDATE receipts SET runs = @runs WHERE sender = @sender AND expires_ms = @expiresMs', values) ===
      0
    )
      connection.run('INSERT OR REPLACE INTO receipts VALUES (@sender, @runs, @expiresMs)', values);
  }
  return fresh;
}
