import type { Alert } from '../model/alert.ts';
import { ANOMALY_TYPES } from '../model/anomaly.ts';
import { type Check, checkArguments } from '../model/arguments.ts';
import { messageOf, quote } from '../model/lens-error.ts';
import type { SentSpan, SpanFilter } from '../model/sent-span.ts';
import type { Recorder } from './recorder.ts';
import { checkFunction } from './scopes.ts';

export type Subscriber = (span: SentSpan) => unknown;

const TEXT: Check = [(value) => typeof value === 'string', 'a string'];
const CHECKS: Record<keyof SpanFilter, Check> = {
  kind: TEXT,
  name: TEXT,
  event: TEXT,
  errors: [(value) => typeof value === 'boolean', 'true or false'],
  anomaly: [
    (value) => typeof value === 'boolean' || ANOMALY_TYPES.some((type) => type === value),
    `true, or one of ${ANOMALY_TYPES.join(', ')}`,
  ],
};

/** The app's functions that want to hear of spans. Without a recorder it only checks its arguments. */
export class Subscriptions {
  private readonly recorder: Recorder | undefined;
  private readonly subscribers = new Map<number, Subscriber>();
  private count = 0;

  constructor(recorder: Recorder | undefined) {
    this.recorder = recorder;
  }

  add(given: SpanFilter | string, subscriber: Subscriber): () => void {
    const filter = typeof given === 'string' ? { name: given } : given;
    if (typeof filter !== 'object' || filter === null)
      throw new TypeError(
        `lens.subscribe: filter is ${quote(filter)}; expected a name pattern, or an object such as { anomaly: true }`,
      );
    checkArguments('lens.subscribe', filter, CHECKS);
    const subscription = ++this.count;
    this.subscribers.set(subscription, checkFunction('subscribe(filter, fn)', subscriber));
    this.recorder?.buffer.announce({ subscription, filter: { ...filter } });
    return () => {
      if (this.subscribers.delete(subscription)) this.recorder?.buffer.announce({ subscription });
    };
  }

  /** It does not throw, and nothing that a subscriber does is recorded. */
  deliver(deliveries: readonly [subscription: number, span: SentSpan][]): void {
    const { recorder } = this;
    const warn = (error: unknown): void => recorder?.warn(`A subscriber failed: ${messageOf(error)}`, error);
    for (const [subscription, span] of deliveries) {
      const call = async (): Promise<unknown> => this.subscribers.get(subscription)?.(span);
      recorder?.ignore(call).catch(warn);
    }
  }
}

/** Calls an alert channel that is a function, unrecorded. It rejects with redacted text, which `status` will show. */
export async function callChannel(channel: unknown, alert: Alert, recorder: Recorder): Promise<void> {
  try {
    await recorder.ignore(() => (channel as (alert: Alert) => unknown)(alert));
  } catch (error) {
    throw new Error(recorder.snapshotter.redactor.text(messageOf(error), 300));
  }
}
