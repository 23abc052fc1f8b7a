import fc from 'fast-check';
import { expect, it } from 'vitest';
import { formatDuration, parseDuration } from '../../src/model/duration.ts';
import { compilePattern } from '../../src/model/pattern.ts';

it('a pattern matches as the same regular expression would', () => {
  const text = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
  fc.assert(
    fc.property(text('a', '.', '*'), text('a', '.', 'b'), (pattern, name) => {
      const expression = new RegExp(`^${pattern.replaceAll('.', '\\.').replaceAll('*', '.*')}$`);
      expect(compilePattern(pattern)(name)).toBe(expression.test(name));
    }),
    { numRuns: 2000 },
  );
});

it.each([
  [250, 250],
  ['250', 250],
  ['1.5s', 1500],
  ['2 MIN', 120_000],
  ['7d', 604_800_000],
  ['fast'],
  ['-1'],
  ['1e3'],
  [''],
  [Number.NaN],
  [null],
])('reads the duration %j as %s', (value, ms = undefined) => expect(parseDuration(value)).toBe(ms));

it.each([
  [0.84, '840µs'],
  [0.9999, '1ms'],
  [12.54, '12.5ms'],
  [999.7, '1s'],
  [90_000, '1.5min'],
  [86_400_000, '24h'],
])('writes %d ms as %s', (ms, text) => {
  expect(formatDuration(ms)).toBe(text);
});
