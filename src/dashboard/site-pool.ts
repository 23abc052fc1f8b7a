import { now, setTimeout } from '../model/clock.ts';
import type { Answer, Asked, Site, SiteSettings } from './exchange.ts';
import { SiteProcess } from './site-process.ts';

/** How long each process stays without a visitor. The first serves most, and the others only while it is busy. */
const IDLE_MS = [5 * 60_000, 20_000, 20_000, 20_000];
/** A request waits this long for a busy process before another is started, which takes about as long. */
const PATIENCE_MS = 200;
const POLL_MS = 5;

/** The site in processes of its own, which are started as visitors need them. A slow page holds up no other. */
export class SitePool implements Site {
  private readonly settings: SiteSettings;
  private readonly processes: (SiteProcess | undefined)[] = IDLE_MS.map(() => undefined);

  constructor(settings: SiteSettings) {
    this.settings = settings;
  }

  async answer(asked: Asked): Promise<Answer> {
    try {
      return await this.answerOnce(asked);
    } catch (error) {
      // A process dies when the store's files are truncated under it. A new one finds the new files.
      if (asked.method === 'POST') throw error;
      return this.answerOnce(asked);
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.processes.map((one) => one?.close()));
  }

  private async answerOnce(asked: Asked): Promise<Answer> {
    // One process has all the live feeds, so that their limit holds.
    if (asked.url.startsWith('/api/stream') || asked.headers.accept?.includes('text/event-stream'))
      return this.processAt(0).answer(asked);
    for (const since = now(); ; await new Promise((resolve) => setTimeout(resolve, POLL_MS))) {
      const idle = this.processes.find((one) => one && !one.isEnding && one.unanswered === 0);
      if (idle) return idle.answer(asked);
      const vacant = this.processes.findIndex((one) => !one || one.isEnding);
      if (vacant === 0 || (vacant > 0 && now() - since > vacant * PATIENCE_MS))
        return this.processAt(vacant).answer(asked);
    }
  }

  private processAt(index: number): SiteProcess {
    const running = this.processes[index];
    if (running && !running.isEnding) return running;
    const started = new SiteProcess(this.settings, IDLE_MS[index] as number);
    this.processes[index] = started;
    return started;
  }
}
