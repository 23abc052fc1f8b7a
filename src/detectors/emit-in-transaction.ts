import type { Anomaly } from '../model/anomaly.ts';
import type { SentInTransaction } from '../model/clue.ts';
import { placed } from '../model/place.ts';
import type { Label } from '../model/span.ts';

/** `emit-in-transaction`: a listener did something that cannot be taken back, inside a transaction that still could be. */
export function emitInTransaction(
  { name, event }: Label,
  { effects, begunIn, rolledBack, place }: SentInTransaction,
): Anomaly {
  const sent = effects.map((effect) =>
    effect.kind === 'mail' ? 'mail' : effect.kind === 'enqueue' ? `the job ${effect.name}` : effect.name,
  );
  const transaction =
    begunIn === undefined
      ? 'a transaction'
      : begunIn === name
        ? 'its own transaction'
        : `the transaction of ${begunIn}`;
  const outcome = rolledBack
    ? 'It then rolled back, so what was sent tells of something that never happened.'
    : 'Send after the commit.';
  const message = `${placed(name, place)} on ${event} sent ${sent.join(', ')} while ${transaction} was open. ${outcome}`;
  return {
    type: 'emit-in-transaction',
    message,
    name,
    event,
    severity: rolledBack ? 'critical' : 'warning',
    rolledBack,
    effects,
    place,
  };
}
