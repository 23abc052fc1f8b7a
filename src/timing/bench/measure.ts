import { Bench } from 'tinybench';
import { now } from '../../model/clock.ts';
import type { BenchFunction, BenchResult, Payloads } from './api.ts';
import { CapturedOutput } from './output.ts';
import type { PlannedCase } from './plan.ts';
import { faultOf, isChecked, type Outcome } from './verdict.ts';

/** Reading the clock costs more than many a function, so a sample is a batch of calls that takes about this long. */
const SAMPLE_MS = 0.1;
const MAX_BATCH = 2000;
const MIN_SAMPLES = 3;
const NO_ARGUMENTS: unknown[] = [];

class WrongAnswer extends Error {}

/** Times one case. Every call is checked, outside the time that is measured. */
export async function measure(one: PlannedCase, timeMs: number, payloads: Payloads | undefined): Promise<BenchResult> {
  const { name, run, expect } = one;
  const makers = payloads?.makers ?? [() => NO_ARGUMENTS];
  await levelTheField();
  const captured = expect.output === undefined ? undefined : new CapturedOutput();
  let rounds = 1;
  let calls = 0;
  let isWarm = false;

  // Each sample goes through all the payloads equally often, so that samples differ only by chance.
  const sample = async (): Promise<object> => {
    const begun = now();
    const outcomes = blankOutcomes(makers, rounds);
    const ms = await callAll(run, outcomes, captured);
    for (const outcome of outcomes) {
      const fault = faultOf(outcome, expect);
      if (fault !== undefined) throw new WrongAnswer(fault);
    }
    if (isWarm) calls += outcomes.length;
    else if (ms < SAMPLE_MS && outcomes.length * 2 <= MAX_BATCH) rounds *= 2;
    return { overriddenDuration: ms / outcomes.length, overriddenIterationCost: now() - begun };
  };
  const beforeAll = (mode: unknown): void => {
    isWarm = mode === 'run';
  };
  const settings = { time: timeMs, iterations: MIN_SAMPLES, warmupTime: timeMs / 5, warmupIterations: 1, throws: true };
  try {
    const [task] = await new Bench(settings).add(name, sample, { async: true, beforeAll }).run();
    if (task?.result.state !== 'completed') throw new WrongAnswer('could not be measured');
    const { mean, p50, rme } = task.result.latency;
    const status = isChecked(expect) ? 'ok' : 'unchecked';
    return { name, status, meanMs: mean, medianMs: p50, margin: rme / 100 || 0, calls, ratio: null };
  } catch (error) {
    if (!(error instanceof WrongAnswer)) throw error;
    const none = { meanMs: null, medianMs: null, margin: null, calls: null, ratio: null };
    return { name, status: 'failed', failure: withoutSecrets(error.message, payloads?.secrets ?? []), ...none };
  } finally {
    captured?.release();
  }
}

function blankOutcomes(makers: Payloads['makers'], rounds: number): Outcome[] {
  const outcomes: Outcome[] = [];
  for (let round = 0; round < rounds; round++)
    for (const make of makers) outcomes.push({ args: make(), threw: false, value: undefined, output: '' });
  return outcomes;
}

/** Returns the milliseconds that it took. A synchronous function is never awaited. */
async function callAll(run: BenchFunction, outcomes: Outcome[], captured?: CapturedOutput): Promise<number> {
  const start = now();
  for (let index = 0; index < outcomes.length; index++) {
    const outcome = outcomes[index] as Outcome;
    try {
      const value = outcome.args === NO_ARGUMENTS ? run() : run(...outcome.args);
      const isThenable =
        typeof value === 'object' && typeof (value as PromiseLike<unknown> | null)?.then === 'function';
      outcome.value = isThenable ? await value : value;
    } catch (error) {
      outcome.threw = true;
      outcome.value = error;
    }
    if (captured) outcome.output = captured.take();
  }
  return now() - start;
}

/** V8 inlines a call that has seen one function only, which would favour whichever case came first. */
async function levelTheField(): Promise<void> {
  for (const run of [() => 0, () => '', () => ({}), async () => 0])
    await callAll(run, blankOutcomes([() => NO_ARGUMENTS], MAX_BATCH));
}

function withoutSecrets(failure: string, secrets: string[]): string {
  const spellings = secrets.flatMap((secret) => [secret, JSON.stringify(secret).slice(1, -1)]);
  const text = spellings.reduce((shown, secret) => shown.replaceAll(secret, '[REDACTED]'), failure);
  return text.length > 500 ? `${text.slice(0, 500).toWellFormed()}…` : text;
}
