import { types } from 'node:util';
import { findProperty } from '../model/reflect.ts';
import { headingOf } from '../recorder/marks.ts';
import { builtIn } from './driver.ts';

/** Makes marks of `console.warn` and `console.error`. Objects go in as snapshots, so that none of their code runs twice. */
export const consoleWatcher = builtIn('console', (tap) => {
  for (const level of ['warn', 'error']) {
    tap.patches.method(console, level, (original) => {
      return function (this: unknown, ...args: unknown[]): unknown {
        if (tap.effects()) {
          const objects = args.filter((argument) => Object(argument) === argument);
          tap.mark(level, messageOf(args), objects.length > 1 ? objects : objects[0]);
        }
        return Reflect.apply(original(), this, args);
      };
    });
  }
});

/** Fills in `%s` and its like before redaction, which needs to see `password=` and its value together. */
function messageOf(args: unknown[]): string {
  const words = args.map((argument) => {
    if (isError(argument)) return headingOf(argument);
    return Object(argument) === argument ? '' : String(argument);
  });
  const first =
    typeof args[0] === 'string'
      ? (words.shift() as string).replace(/%[sdifjoO]/g, (sign) => words.shift() ?? sign)
      : '';
  return [first, ...words].filter(Boolean).join(' ');
}

/** Some are not native, such as better-sqlite3's. */
function isError(value: unknown): value is Error {
  if (typeof value !== 'object' || value === null) return false;
  return types.isNativeError(value) || ['message', 'stack'].every((key) => findProperty(value, key));
}
