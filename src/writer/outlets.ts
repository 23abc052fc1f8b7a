import { basename } from 'node:path';
import type { Alert, OutputState } from '../model/alert.ts';
import { now, setTimeout } from '../model/clock.ts';
import type { Note } from '../model/documents.ts';
import { DAY_MS } from '../model/duration.ts';
import type { SentSpan } from '../model/sent-span.ts';
import { destinationsOf } from '../outputs/channels/channels.ts';
import { Courier, type Destination } from '../outputs/courier.ts';
import { inThread } from '../outputs/in-thread.ts';
import { jsonLines } from '../outputs/json-lines.ts';
import { otlpDestination } from '../outputs/otlp/export.ts';
import type { Fed } from './feed.ts';
import type { Question } from './link.ts';
import type { WriterSettings } from './settings.ts';

export type OutletSettings = Pick<WriterSettings, 'source' | 'root' | 'alerts' | 'otlp' | 'outputs' | 'environment'>;

const POLL_MS = 5;
const SPANS = { batchSize: 512, queueSize: 20_000 };
const bytesOf = ({ payload, error, marks, name }: SentSpan): number =>
  600 +
  name.length +
  (payload === undefined && !error && !marks ? 0 : 2 * JSON.stringify([payload, error, marks]).length);

/** All the places that alerts and spans go to, each with its courier. */
export class Outlets {
  private readonly service: string;
  private readonly channels: Courier<Alert>[];
  private readonly outputs: Courier<SentSpan>[];
  private readonly subscribers: Courier<Fed['deliveries'][number]>;

  /** `onNews` is called when there is something for `takeNews`. */
  constructor(
    { source, root, alerts, otlp, outputs, environment }: OutletSettings,
    ask: (question: Question) => Promise<unknown>,
    onNews: () => void,
  ) {
    this.service = source.service;
    const channels = alerts
      ? destinationsOf(alerts, root, (channel, alert) => ask({ type: 'alert', channel, alert }))
      : [];
    const own = outputs.map((choice): Destination<SentSpan> => {
      const output = choice.type === 'jsonl' ? jsonLines(choice) : inThread(choice.path, choice.options, environment);
      return {
        name: `${choice.type} (${basename(choice.path)})`,
        send: async (spans) => output.write(spans),
        close: async () => output.close?.(),
        ...SPANS,
      };
    });
    this.channels = channels.map((destination) => new Courier(destination, onNews));
    this.outputs = [...(otlp ? [otlpDestination(otlp)] : []), ...own].map(
      (destination) => new Courier({ ...destination, bytesOf }, onNews),
    );
    // The app's thread may be busy for any time, and a second attempt would give it the spans twice.
    const send = (deliveries: Fed['deliveries']): Promise<unknown> => ask({ type: 'spans', deliveries });
    this.subscribers = new Courier(
      { name: 'subscribers', send, ...SPANS, timeoutMs: 20 * DAY_MS, bytesOf: ([, span]) => bytesOf(span) },
      onNews,
    );
  }

  get wantsSpans(): boolean {
    return this.outputs.length > 0;
  }

  get isFull(): boolean {
    return this.outputs.every(({ isFull }) => isFull);
  }

  /** Resolves to those that reached no channel. */
  async alert(alerts: readonly Alert[]): Promise<Alert[]> {
    const deliver = (alert: Alert): Promise<boolean[]> =>
      Promise.all(this.channels.map((channel) => new Promise<boolean>((resolve) => channel.add([alert], 0, resolve))));
    const outcomes = await Promise.all(alerts.map(deliver));
    return alerts.filter((_, index) => outcomes[index]?.length && !outcomes[index].includes(true));
  }

  feed({ spans, unmade, deliveries }: Fed): void {
    for (const output of this.outputs) output.add(spans, unmade);
    this.subscribers.add(deliveries);
  }

  /** Waits until all is delivered, apart from what waits to be tried again; or until `isLate`. */
  async flush(isLate: () => boolean, evenIfFailing = false): Promise<void> {
    while (this.all().filter((courier) => courier.flush(evenIfFailing)).length > 0 && !isLate())
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }

  /** Gives up on what is left, and lets the outputs close until `deadline`. */
  async close(deadline: number): Promise<void> {
    for (const courier of this.all()) courier.abandon();
    let isClosed = false;
    void Promise.allSettled(this.outputs.map(({ destination }) => destination.close?.())).then(() => (isClosed = true));
    while (this.wantsSpans && !isClosed && now() < deadline)
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }

  /** How each has fared since the last call. */
  takeNews(): [name: string, news: OutputState][] {
    return this.all().flatMap((courier) => {
      const news = courier.takeNews();
      return news ? [[courier.destination.name, news]] : [];
    });
  }

  notesOf(all: ReturnType<Outlets['takeNews']>): Note<'outputs', OutputState>[] {
    return all.map(([name, news]) => ({
      collection: 'outputs',
      key: [this.service, name],
      expiresMs: news.attemptedMs + 30 * DAY_MS,
      news,
    }));
  }

  private all(): Pick<Courier<never>, 'flush' | 'abandon' | 'takeNews' | 'destination'>[] {
    return [...this.channels, ...this.outputs, this.subscribers] as Courier<never>[];
  }
}
