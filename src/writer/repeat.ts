import { setTimeout } from '../model/clock.ts';

/** Does the work after each pause, until that signal. It keeps nothing alive. */
export async function repeat(everyMs: number, until: AbortSignal, work: () => Promise<unknown>): Promise<void> {
  while (!until.aborted) {
    await new Promise((resolve) => setTimeout(resolve, everyMs).unref());
    // What keeps this from the store keeps spans from it too, and that is reported.
    if (!until.aborted) await work().catch(() => {});
  }
}
