import { isDeepStrictEqual, types } from 'node:util';
import { ignoring } from '../../model/arguments.ts';
import { functionName } from '../../model/reflect.ts';
import { snapshotError } from '../../payload/error-snapshot.ts';
import { shownName, snapshotterFor } from '../redaction.ts';
import { warn } from '../warn.ts';
import type { Expectation } from './api.ts';
import { firstDifference } from './difference.ts';

/** In longer text than this, a difference is hard to see. */
const MAX_GLANCE = 120;

/** What one call did. */
export interface Outcome {
  args: unknown[];
  threw: boolean;
  value: unknown;
  output: string;
}

export function isChecked(expect: Expectation): boolean {
  return 'result' in expect || (expect.output ?? expect.error ?? expect.check) !== undefined;
}

/** How the call fell short, redacted; undefined if it did not. */
export function faultOf({ args, threw, value, output }: Outcome, expect: Expectation): string | undefined {
  const { error, check } = expect;
  if (error === undefined) {
    if (threw) return `threw ${errorText(value)}`;
  } else if (!threw || !isError(value, error)) {
    const wanted = typeof error === 'function' ? functionName(error) : `an error with ${show(error)}`;
    return `${threw ? `threw ${errorText(value)}` : `returned ${show(value)}`}; expected ${wanted}`;
  }
  if ('result' in expect && !Object.is(value, expect.result) && !isDeepStrictEqual(value, expect.result))
    return mismatch('returned', value, expect.result);
  if (expect.output !== undefined && !isOutput(output.trimEnd(), expect.output))
    return mismatch('printed', output, expect.output);
  try {
    const answer = check?.(value, ...args);
    if (!answer && answer !== undefined && answer !== false)
      warn(
        ignoring('bench', 'the result of check', 'it is falsy, but a call fails only if check throws or returns false'),
      );
    if (!types.isPromise(answer)) return answer === false ? `returned ${show(value)}, which check refused` : undefined;
    answer.catch(() => {});
    return 'has a check that returned a promise; expected it to answer at once';
  } catch (refusal) {
    return `returned ${show(value)}, and check threw ${errorText(refusal)}`;
  }
}

/** Long values are cut and secrets are hidden, so the two may look alike. Then it says where they differ. */
function mismatch(verb: string, actual: unknown, expected: unknown): string {
  const [got, wanted] = [show(actual), show(expected)];
  const place = got === wanted || got.length + wanted.length > MAX_GLANCE ? firstDifference(actual, expected) : '';
  return `${place && `is wrong at ${shownName(place)}: `}${verb} ${got}; expected ${wanted}`;
}

function isOutput(output: string, expected: string | RegExp): boolean {
  return typeof expected === 'string' ? output === expected.trimEnd() : output.search(expected) >= 0;
}

function isError(thrown: unknown, expected: NonNullable<Expectation['error']>): boolean {
  if (typeof expected === 'function') return thrown instanceof expected;
  const message = typeof thrown === 'string' ? thrown : (thrown as Error | null | undefined)?.message;
  if (typeof message !== 'string') return false;
  return typeof expected === 'string' ? message.includes(expected) : message.search(expected) >= 0;
}

function show(value: unknown): string {
  const snapshotter = snapshotterFor();
  if (types.isRegExp(value)) return snapshotter.redactor.text(String(value), 2000);
  if (Object.is(value, -0)) return '-0';
  return value === undefined ? 'undefined' : snapshotter.toText(value);
}

function errorText(error: unknown): string {
  const { name, message } = snapshotError(error, snapshotterFor());
  return `${name}: ${message}`;
}
