import { now, setTimeout } from '../../model/clock.ts';
import { LensError } from '../../model/lens-error.ts';
import type { OtlpSettings } from '../../model/otlp.ts';
import type { SentSpan } from '../../model/sent-span.ts';
import { Courier } from '../courier.ts';
import { otlpDestination } from './export.ts';

/** Someone is waiting, so this allows for two further attempts, not for all. */
const PATIENCE_MS = 5000;

/** Sends these spans now, and returns where to. Throws unless all have arrived. */
export async function exportOnce(spans: readonly SentSpan[], settings: OtlpSettings): Promise<string> {
  const destination = { ...otlpDestination(settings), delayMs: 0, queueSize: spans.length };
  const courier = new Courier(destination, () => undefined);
  const deadline = now() + PATIENCE_MS;
  courier.add(spans);
  while (courier.flush(now() < deadline)) await new Promise((resolve) => setTimeout(resolve, 10));
  courier.abandon();
  const { lost = 0, error = 'Some spans were refused.' } = courier.takeNews() ?? {};
  if (lost > 0) throw new LensError(`The export to ${destination.name} failed. ${error}`);
  return destination.name;
}
