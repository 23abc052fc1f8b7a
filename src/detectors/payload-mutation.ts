import type { Anomaly } from '../model/anomaly.ts';
import type { Mutation } from '../model/clue.ts';
import { placed } from '../model/place.ts';
import type { Label } from '../model/span.ts';

const MAX_NAMED = 5;

/** `payload-mutation`: a listener changed the payload that it shares with the emitter and the other listeners. */
export function payloadMutation({ name }: Label, { changes, event, seenBy, place }: Mutation): Anomaly {
  const paths = changes.map(({ path }) => path || 'all');
  const named = `${paths.slice(0, MAX_NAMED).join(', ')}${paths.length > MAX_NAMED ? ' and more' : ''}`;
  const witnesses =
    seenBy.length > 0 ? `Later listeners saw that: ${seenBy.join(', ')}.` : 'No later listener saw that.';
  const message = `${placed(name, place)} changed ${named} in the payload of ${event}. ${witnesses}`;
  return { type: 'payload-mutation', message, name, event, paths, changes, seenBy, place };
}
