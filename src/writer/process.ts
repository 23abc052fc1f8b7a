import { existsSync } from 'node:fs';
import { isRemote } from '../model/store-place.ts';
import { Refusal } from '../outputs/courier.ts';
import { guarded } from './halt.ts';
import type { Question } from './link.ts';
import { openTarget } from './open-target.ts';
import { connectToParent } from './parent.ts';
import type { FlushRequest, FromWriter, ToWriter } from './protocol.ts';
import type { Usage } from './vitals.ts';
import { Writer } from './writer.ts';

// The entry point of the writer process. It has one writer for each lens of the app.

type Message<Type> = Extract<ToWriter, { type: Type }>;
type Answer = Pick<Message<'answer'>, 'value' | 'error'>;

const hosted = new Map<number, HostedWriter>();
const parent = connectToParent<ToWriter, FromWriter>('event-lens writer', {
  message(message) {
    if (message.type === 'exit') parent.exit();
    else if (message.type === 'open') hosted.set(message.writer, new HostedWriter(message));
    else hosted.get(message.writer)?.handle(message);
  },
  // The app was killed. What it had handed over can still be stored.
  orphaned: () => Promise.all([...hosted.values()].map(({ writer }) => writer.storeHeld())),
});
/** An answer to a question of the process before this one must match none of these. */
let asked = Date.now() * 1000;

class HostedWriter {
  readonly writer: Writer;
  private readonly number: number;
  private readonly questions = new Map<number, { settle(answer: Answer): void; giveUp(): void }>();
  /** The app's thread is waiting for this writer, and cannot answer until that is over. */
  private isAwaited = false;
  private isOutOfTime = false;
  private usage: Usage = { cpuUs: 0, rssBytes: 0, backlogBytes: 0 };

  constructor({ writer, place, settings, shared, isRestart }: Message<'open'>) {
    const guard = <T>(call: () => T): T => {
      // Whoever has killed the app may have deleted its folder too, and that is not made again.
      if (!shared && !process.connected && !existsSync(isRemote(place) ? settings.spool : place)) parent.exit();
      return shared ? guarded(shared, call) : call();
    };
    const warn = (message: string): void => parent.send({ writer, type: 'warning', message });
    this.number = writer;
    this.writer = new Writer(settings, {
      async openTarget(alert) {
        // An app that has ended meanwhile, with nothing recorded, gets no store: see `guard`.
        await new Promise((resolve) => setImmediate(resolve));
        return openTarget(place, settings, { guard, alert, warn, hasUsedStore: isRestart });
      },
      isOutOfTime: () => this.isOutOfTime,
      released: (bytes) => parent.send({ writer, type: 'released', bytes }),
      progressed: (progress) => parent.send({ writer, type: 'progress', ...progress }),
      warn,
      ask: (question) => this.ask(question),
      usage: () => this.usage,
    });
  }

  handle(message: Exclude<ToWriter, { type: 'exit' | 'open' }>): void {
    if (message.type === 'batch') {
      this.usage = message.usage ?? this.usage;
      this.writer.accept(message.batch);
    } else if (message.type === 'answer') {
      this.questions.get(message.id)?.settle(message);
      this.questions.delete(message.id);
    } else if (message.type === 'lost') this.writer.countLost(message.counters, message.unconfirmed);
    else if (message.type === 'out-of-time') this.isOutOfTime = true;
    else void this.flush(message);
  }

  private async flush({ type, id, isBlocking = false }: FlushRequest): Promise<void> {
    const writer = this.number;
    [this.isAwaited, this.isOutOfTime] = [isBlocking, false];
    if (isBlocking) for (const { giveUp } of this.questions.values()) giveUp();
    await this.writer[type](() => parent.send({ writer, type: 'stored', id }));
    this.isAwaited = false;
    if (type === 'close') hosted.delete(writer);
    parent.send({ writer, type: 'done', id });
  }

  private ask(question: Question): Promise<unknown> {
    const id = ++asked;
    parent.send({ writer: this.number, type: 'question', id, question });
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        if (question.type === 'spans') resolve(undefined);
        if (question.type === 'alert')
          reject(new Refusal('It was called as the process ended, and may not have finished.', 'never'));
      };
      const settle = ({ value, error }: Answer): void =>
        error === undefined ? resolve(value) : reject(new Error(error));
      this.questions.set(id, { settle, giveUp });
      if (this.isAwaited) giveUp();
    });
  }
}
