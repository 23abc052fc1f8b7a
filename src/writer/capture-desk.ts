import { randomUUID } from 'node:crypto';
import type { Capture, CaptureAnswer, CaptureQuestion, TakenProfile } from '../model/capture.ts';
import type { Note, StoredDocument } from '../model/documents.ts';
import { HOUR_MS } from '../model/duration.ts';
import { messageOf } from '../model/lens-error.ts';
import { cpuFindings } from './hottest.ts';

export interface CaptureHost {
  service: string;
  /** The host and id of the app's process. */
  process: string;
  captures(): Promise<StoredDocument<'captures'>[]>;
  send(note: Note<'captured', CaptureAnswer>): Promise<void>;
  ask(question: CaptureQuestion): Promise<unknown>;
  /** Stores all that the app has handed over. */
  commit(): Promise<void>;
}

interface Joined extends Capture {
  tag: string;
  failure?: string | undefined;
}

/** This process's side of the captures in the store: it takes part in each once, and says so. */
export class CaptureDesk {
  private readonly host: CaptureHost;
  private readonly id = randomUUID();
  private running: Joined | undefined;
  private latestMs = 0;

  constructor(host: CaptureHost) {
    this.host = host;
  }

  async poll(nowMs: number): Promise<void> {
    const { service } = this.host;
    const capture = (await this.host.captures())
      .flatMap(({ key: [tag], value }) => (value ? { tag, ...value } : []))
      .find((one) => one.untilMs > nowMs && (one.service ?? service) === service);
    const { running } = this;
    if (running && running.startedMs !== capture?.startedMs) await this.end(running);
    else if (capture && capture.startedMs !== this.latestMs) await this.begin(capture, nowMs);
  }

  private async begin(capture: Joined, nowMs: number): Promise<void> {
    const { tag, untilMs, cpu } = capture;
    this.running = capture;
    this.latestMs = capture.startedMs;
    await this.host.ask({ begin: { tag, forMs: untilMs - nowMs, cpu } }).catch((error) => {
      capture.failure = messageOf(error);
    });
    await this.answer(capture, { hasEnded: false });
  }

  private async end(capture: Joined): Promise<void> {
    this.running = undefined;
    const taken = (await this.host.ask({})) as TakenProfile | undefined;
    await this.host.commit();
    await this.answer(capture, { hasEnded: true, cpu: taken && cpuFindings(taken) });
  }

  private answer(
    { tag, startedMs, untilMs, failure }: Joined,
    news: Pick<CaptureAnswer, 'hasEnded' | 'cpu'>,
  ): Promise<void> {
    return this.host.send({
      collection: 'captured',
      key: [tag, this.host.process, this.id],
      expiresMs: untilMs + HOUR_MS,
      news: { startedMs, service: this.host.service, failure, ...news },
    });
  }
}
