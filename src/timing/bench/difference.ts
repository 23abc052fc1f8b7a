import { isDeepStrictEqual } from 'node:util';

const MAX_DEPTH = 20;

/** Where two unequal values first differ, as `items[700].id` or `character 12`. Empty if they differ as wholes. */
export function firstDifference(actual: unknown, expected: unknown): string {
  if (typeof actual === 'string' && typeof expected === 'string') {
    let at = 0;
    while (at < actual.length && actual[at] === expected[at]) at++;
    return `character ${at + 1}`;
  }
  return pathInto(actual, expected, []).replace(/^\./, '');
}

function pathInto(actual: unknown, expected: unknown, above: unknown[]): string {
  if (!isObject(actual) || !isObject(expected) || above.length === MAX_DEPTH) return '';
  if (Object.getPrototypeOf(actual) !== Object.getPrototypeOf(expected)) return '';
  const parents = [...above, actual];
  for (const key of new Set([...Object.keys(actual), ...Object.keys(expected)])) {
    const step = /^\d+$/.test(key) ? `[${key}]` : `.${key}`;
    if (Object.hasOwn(actual, key) !== Object.hasOwn(expected, key)) return step;
    if (!parents.includes(actual[key]) && !isDeepStrictEqual(actual[key], expected[key]))
      return step + pathInto(actual[key], expected[key], parents);
  }
  return '';
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}
