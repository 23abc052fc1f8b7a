import { types } from 'node:util';
import { type Check, checkArguments } from '../../model/arguments.ts';
import { quote } from '../../model/lens-error.ts';
import { functionName } from '../../model/reflect.ts';
import { check, DURATION, FUNCTION, NAME } from '../checks.ts';
import { shownName } from '../redaction.ts';
import type { BenchCase, BenchFunction, BenchOptions, Expectation, RecordedOptions } from './api.ts';

export interface PlannedCase {
  name: string;
  run: BenchFunction;
  expect: Expectation;
}

const isObject = (value: unknown): boolean => typeof value === 'object' && value !== null && !Array.isArray(value);
const isText = (value: unknown): boolean => typeof value === 'string' || types.isRegExp(value);
const EXPECT: Check = [isObject, 'an object with result, output, error or check'];
const CHECKS: Record<keyof BenchOptions, Check> = {
  name: NAME,
  expect: EXPECT,
  timeMs: DURATION,
  recorded: [(value) => NAME[0](value) || isObject(value), 'the name of an event, or an object'],
  sink: [(value) => value === false || typeof value === 'function', 'a function, or false'],
  html: [NAME[0], 'the path of a file'],
};
const EXPECT_CHECKS: Record<keyof Expectation, Check> = {
  result: [() => true, 'anything'],
  output: [isText, 'text or a RegExp'],
  error: [(value) => isText(value) || typeof value === 'function', 'text, a RegExp or a class'],
  check: FUNCTION,
};
const RECORDED_CHECKS: Record<keyof RecordedOptions, Check> = {
  event: NAME,
  listener: NAME,
  limit: [(value) => Number.isInteger(value) && Number(value) > 0 && Number(value) <= 1000, 'a number from 1 to 1000'],
  store: [NAME[0], 'the place of a store'],
  values: [isObject, 'an object of values by path'],
};

/** Throws if anything is wrong, so that nothing runs before that is known. */
export function planOf(
  given: BenchFunction | Readonly<Record<string, BenchCase>>,
  options: BenchOptions,
): { cases: PlannedCase[]; recorded: RecordedOptions | undefined } {
  checkArguments('bench', options, CHECKS);
  const named = typeof given === 'function' ? { [functionName(given) || 'anonymous']: given } : given;
  if (!isObject(named) || Object.keys(named).length === 0)
    throw new TypeError(`bench: cases is ${quote(given)}; expected a function, or at least one by name: { sum: fn }`);
  const cases = Object.entries(named).map(([key, one]) => {
    const name = shownName(key);
    const call = `bench: the case ${quote(name)}`;
    const own = isObject(one) ? (one as Exclude<BenchCase, BenchFunction>) : { run: one as BenchFunction };
    checkArguments(call, own, { run: FUNCTION, expect: EXPECT });
    check(call, 'run', own.run, FUNCTION);
    const expect = own.expect ?? options.expect ?? {};
    checkArguments(`${call}, expect`, expect, EXPECT_CHECKS);
    if (expect.error !== undefined && ('result' in expect || expect.check))
      throw new TypeError(`${call} expects both an error and a result; leave one out`);
    return { name, run: own.run, expect };
  });
  const recorded = typeof options.recorded === 'string' ? { event: options.recorded } : options.recorded;
  if (recorded) checkArguments('bench: recorded', recorded, RECORDED_CHECKS);
  if (recorded && !recorded.event && !recorded.listener)
    throw new TypeError('bench: recorded names no event and no listener; give at least one');
  return { cases, recorded };
}
