import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { EffectTap } from '../recorder/effect-tap.ts';

/** Hears a diagnostics channel for as long as the watcher is on. */
export function watchChannel<Message>(tap: EffectTap, name: string, see: (message: Message) => void): void {
  const listener = (message: unknown): void => {
    try {
      see(message as Message);
    } catch {
      // An exception in a subscriber would end the process.
    }
  };
  subscribe(name, listener);
  tap.patches.onUndo(() => unsubscribe(name, listener));
}
