import type { Json } from '../../model/json.ts';

// biome-ignore lint/suspicious/noExplicitAny: a listener takes whatever its event was emitted with
export type BenchFunction = (...args: any[]) => unknown;

/** What every call must do. */
export interface Expectation {
  /** What it returns or resolves to, by deep and strict equality. */
  result?: unknown;
  /** What it writes to stdout, or with `console.log` or `console.info`. Space at the end does not count. */
  output?: string | RegExp | undefined;
  /** What it throws or rejects with: text in the message, a pattern for the message, or a class. */
  error?: string | RegExp | (abstract new (...args: never[]) => unknown) | undefined;
  /** For a result that depends on the arguments. It fails by throwing, or by returning `false`. */
  // biome-ignore lint/suspicious/noExplicitAny: as above
  check?: ((result: any, ...args: any[]) => unknown) | undefined;
}

export type BenchCase = BenchFunction | { run: BenchFunction; expect?: Expectation | undefined };

/** Which dispatches in the store give the arguments. */
export interface RecordedOptions {
  /** Names or patterns; at least one of the two. */
  event?: string | undefined;
  listener?: string | undefined;
  /** How many of the latest. Default: 25. */
  limit?: number | undefined;
  /** Default: the one that the command line would read. */
  store?: string | undefined;
  /** By path, what stands where a payload was redacted or cut. */
  values?: Readonly<Record<string, Json>> | undefined;
}

export interface BenchOptions {
  name?: string | undefined;
  /** For each case that has no expectation of its own. */
  expect?: Expectation | undefined;
  /** How long to measure each case, after a warm-up of a fifth of that. Default: 500. */
  timeMs?: number | string | undefined;
  /** Call each case with recorded payloads: those of this event, or those chosen so. */
  recorded?: string | RecordedOptions | undefined;
  /** Gets each line as results arrive. Default: stdout. */
  sink?: ((line: string) => unknown) | false | undefined;
  /** A file to write a page to, anew as each result arrives. */
  html?: string | undefined;
}

/** A case that has failed has no figures. */
export interface BenchResult {
  name: string;
  /** `unchecked`: nothing was expected of it, and it did not throw. */
  status: 'ok' | 'unchecked' | 'failed';
  failure?: string;
  meanMs: number | null;
  medianMs: number | null;
  /** The 95% margin of error, as a share of the mean. */
  margin: number | null;
  calls: number | null;
  /** Its mean over that of the fastest. */
  ratio: number | null;
}

export interface PayloadUse {
  used: number;
  /** Those that were not recorded whole, and the places that they lack a value for. */
  skipped: number;
  gaps: string[];
  /** The app's classes, whose instances come back as plain objects. */
  classes: string[];
}

export interface BenchReport {
  name: string;
  passed: boolean;
  fastest: string | null;
  results: BenchResult[];
  payloads?: PayloadUse;
}

export interface Payloads extends PayloadUse {
  /** Each makes the arguments of one dispatch afresh. */
  makers: (() => unknown[])[];
  /** The supplied text that stands where something was redacted. */
  secrets: string[];
}
