import type { Stopwatch } from './stopwatch-api.ts';

export function disabledStopwatch(name: string): Stopwatch {
  const nothing = (): undefined => undefined;
  return {
    checkpoint: nothing,
    start: nothing,
    pause: nothing,
    resume: nothing,
    stop: () => 0,
    measure: (_, fn) => fn(),
    elapsed: () => 0,
    state: () => 'disabled',
    running: () => [],
    onExceeds: nothing,
    reset: nothing,
    toJSON: () => ({ name, state: 'disabled', durationMs: null, checkpoints: [], tasks: [], groups: [], dropped: 0 }),
    toTable: () => '',
    toHTML: () => '',
    toServerTiming: () => '',
  };
}
