import { now } from '../model/clock.ts';
import { messageOf } from '../model/lens-error.ts';
import type { Launch } from './launch.ts';
import type { Attachment, FromWriter, ToWriter } from './protocol.ts';
import { Relay } from './relay.ts';
import { type Subprocess, startSubprocess } from './subprocess.ts';

const FIRST_RESTART_MS = 100;
const MAX_RESTART_MS = 30_000;
/** A process that has run for this long was healthy, so the back-off starts again. */
const HEALTHY_MS = 60_000;

/** Keeps one writer process running for all the lenses of an app, and starts it again when it dies. */
export class Supervisor {
  private readonly launch: Launch;
  private readonly relays = new Set<Relay>();
  private child: Subprocess<ToWriter> | undefined;
  private startedAt = 0;
  private deaths = 0;
  private restartTimer: NodeJS.Timeout | undefined;
  /** Set from when the process has been asked to exit until it has. */
  private onStopped: (() => void)[] | undefined;

  constructor(launch: Launch) {
    this.launch = launch;
  }

  attach(attachment: Attachment): void {
    const relay: Relay = new Relay(attachment, {
      writerProcess: (isUrgent) => this.running(isUrgent),
      release: async (isFinal) => {
        if (isFinal) this.relays.delete(relay);
        if ([...this.relays].every(({ writer }) => writer === undefined)) await this.stop();
      },
    });
    // A hot reload makes the same lens again, and never closes the one before.
    for (const earlier of this.relays) if (earlier.identity === relay.identity) earlier.closeWhenIdle();
    this.relays.add(relay);
    relay.open();
  }

  /** Resolves once the process has ended, so that it leaves neither an open file nor a zombie behind. */
  stop(): Promise<void> {
    return new Promise((resolve) => {
      if (!this.child) return resolve();
      this.onStopped = [...(this.onStopped ?? []), resolve];
      this.child.send({ type: 'exit' });
    });
  }

  /** Undefined during the back-off, unless `isUrgent`. The relays are told when it is over. */
  private running(isUrgent: boolean): Subprocess<ToWriter> | undefined {
    if (this.onStopped) return undefined;
    if (this.child || (this.restartTimer && !isUrgent)) return this.child;
    this.startedAt = now();
    try {
      this.child = startSubprocess<ToWriter, FromWriter>(this.launch, {
        message: (reply) => {
          for (const relay of this.relays) if (relay.writer === reply.writer) relay.hear(reply);
        },
        exit: (reason) => this.ended(reason),
      });
    } catch (error) {
      setImmediate(() => this.ended(`it could not be started (${messageOf(error)})`));
    }
    return this.child;
  }

  private ended(reason: string): void {
    const { onStopped } = this;
    this.child = this.onStopped = undefined;
    for (const resolve of onStopped ?? []) resolve();
    if (!onStopped) {
      if (now() - this.startedAt > HEALTHY_MS) this.deaths = 0;
      clearTimeout(this.restartTimer);
      const delayMs = Math.min(MAX_RESTART_MS, FIRST_RESTART_MS * 2 ** this.deaths++);
      this.restartTimer = setTimeout(() => {
        this.restartTimer = undefined;
        for (const relay of this.relays) relay.pump();
      }, delayMs);
      for (const relay of this.relays) relay.writerDied(reason);
    }
    for (const relay of this.relays) relay.pump();
  }
}
