import { runInThisContext } from 'node:vm';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { loadConfig } from '../../src/config/load.ts';
import { configSchema } from '../../src/config/schema.ts';
import { withoutPassword } from '../../src/model/connection-url.ts';
import { parseDuration } from '../../src/model/duration.ts';
import { formatTraceParent, parseTraceParent } from '../../src/model/ids.ts';
import { LensError } from '../../src/model/lens-error.ts';
import { cleanTraceState, mergeBaggage } from '../../src/model/w3c.ts';
import { Redactor } from '../../src/payload/redactor.ts';
import { normalise, tableOf } from '../../src/watchers/sql-text.ts';
import { temporaryFolder } from '../support/project.js';

/** Text made of a parser's own tokens, with a stretch that repeats, which is what sends a search backtracking. */
function textOf(tokens) {
  const some = fc.array(
    fc.oneof({ weight: 6, arbitrary: fc.constantFrom(...tokens) }, fc.string({ unit: 'binary', maxLength: 2 })),
    { maxLength: 6 },
  );
  return fc
    .tuple(some, some, fc.constantFrom(1, 1, 2, 40, 3000), some)
    .map(([start, middle, times, end]) => start.join('') + middle.join('').repeat(times) + end.join(''));
}

/** A test's own time-out cannot interrupt a loop. */
const unlessItHangs = (work) => {
  globalThis.work = work;
  return runInThisContext('work()', { timeout: 20_000 });
};
const forAny = (tokens, check) =>
  fc.assert(fc.property(textOf(tokens), (text) => void unlessItHangs(() => check(text))));

it.each(['postgresql', 'mysql', 'sqlite'])('normalises any %s statement to one line', (dialect) => {
  forAny(
    [
      "'",
      '"',
      '`',
      '\\',
      '$$',
      '$a$',
      '$1',
      '?',
      '/*',
      '*/',
      '--',
      '\n',
      '(',
      ')',
      ',',
      ' ',
      '1',
      '.',
      'E',
      ' FROM ',
      'IN',
      'x',
    ],
    (text) => {
      const statement = normalise(text, dialect);
      expect(statement.length).toBeLessThanOrEqual(2 * text.length + 2);
      expect(statement).toContain(tableOf(statement)?.[0] ?? '');
    },
  );
});

it('passes on only headers that are valid and within their limits', () => {
  const parent = `00-${'a1'.repeat(16)}-${'b2'.repeat(8)}-01`;
  forAny([parent, '00-', 'ff', '-', 'a', '=', ',', ';', ' ', '\t', '\r\n', '%', '%ff', '@', 'k=v'], (text) => {
    const read = parseTraceParent(text);
    if (read) expect(parseTraceParent(formatTraceParent(read))).toEqual(read);
    const [state = '', { header }] = [cleanTraceState(text), mergeBaggage(text, [['own', text.slice(0, 50)]])];
    expect(state).toMatch(/^[ -~]{0,2048}$/);
    expect(header).toMatch(/^[\t -~]{0,8192}$/);
  });
});

it('reads any text as a finite duration or as none', () => {
  forAny(['1', '0', '9e9', '.', '-', ' ', 'ms', 's', 'm', 'h', 'd', 'µs', 'Infinity'], (text) => {
    expect(parseDuration(text) ?? 0).toSatisfy((ms) => Number.isFinite(ms) && ms >= 0);
  });
});

it('redacts any text within its length', () => {
  const redactor = new Redactor({ keys: [], patterns: [] });
  forAny(
    [
      'password',
      'Bearer ',
      'eyJ',
      '://',
      '@',
      ':',
      '=',
      '"',
      '\\',
      '{',
      '[',
      '<',
      '--',
      ' ',
      '%3D',
      '?',
      '&',
      'a',
      '.',
      '/',
    ],
    (text) => {
      expect(redactor.text(text, 2000).length).toBeLessThan(2050);
      expect(redactor.url(text)).toBeTypeOf('string');
      expect(withoutPassword(`postgres://me:hunter2@db/${text.slice(0, 2000)}`)).not.toContain('hunter2');
    },
  );
});

it('calls a text plain only if no rule and no escape would change it', () => {
  const redactor = new Redactor({ keys: [], patterns: [] });
  const words = [
    'Bearer',
    'BEARER',
    'bearer',
    'Basic',
    'password',
    '--password',
    '-u',
    'sk-',
    'eyJ',
    'AKIA',
    'dXNlcjpwYXNzd29yZDEyMzQ1',
  ];
  const piece = fc.oneof(
    fc.constantFrom(...words),
    fc.constant(' '),
    fc.string({ unit: 'binary-ascii', maxLength: 1 }),
  );
  const plain = fc
    .sample(fc.array(piece, { maxLength: 4 }), 30_000)
    .map((pieces) => pieces.join(''))
    .filter((text) => redactor.isPlain(text));
  expect(plain.length).toBeGreaterThan(1000);
  expect(plain.filter((text) => JSON.stringify(redactor.text(text, 2000)) !== `"${text}"`)).toEqual([]);
});

it('takes any option, from code or a variable, or refuses it with an error of its own', () => {
  const folder = temporaryFolder();
  const text = textOf([
    '{',
    '}',
    '[',
    ']',
    ',',
    ':',
    '"',
    'true',
    '1',
    's',
    '/',
    '(',
    'postgres://',
    'http://',
    '@',
    '~/',
    'keys',
    'channels',
  ]);
  const property = fc.property(
    fc.constantFrom(...Object.keys(configSchema.shape)),
    fc.oneof(text, fc.anything({ withBigInt: true, withNullPrototype: true, withMap: true })),
    fc.boolean(),
    (key, value, isVariable) => {
      const name = `EVENT_LENS_${key.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
      const [options, environment] =
        isVariable && typeof value === 'string' ? [{}, { [name]: value }] : [{ [key]: value }, {}];
      try {
        unlessItHangs(() => loadConfig({ options, where: 'test', environment, folder }));
      } catch (error) {
        if (!(error instanceof LensError)) throw error;
      }
    },
  );
  fc.assert(property, { numRuns: 1500 });
});
