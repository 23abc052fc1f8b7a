import type { AppFunction } from './context.ts';

/** One wrapped bus as the recorder sees it. */
export interface BusView {
  /** The events that have listeners, as the bus keys them. */
  events(): unknown[];
  /** Those that a dispatch of the event would call. */
  listeners(event: unknown): readonly object[];
  emit(event: unknown, args: unknown[]): unknown;
}

/** On a bus that nobody wrapped by hand: tells the app's events from a library's own. */
export interface Sieve {
  /** The library whose own event it is; `true` if it is the app's; `false` if it is to be left out. */
  emitted(event: unknown, emit: AppFunction): string | boolean;
  /** Whether it is the app that adds the listener. */
  added(event: unknown, registrar: AppFunction | undefined): boolean;
}
