import fc from 'fast-check';
import { expect, it } from 'vitest';
import { outlineHash } from '../../src/detectors/outline-hash.ts';
import { typeOf } from '../../src/detectors/snapshot-types.ts';

const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 2 },
    fc.constantFrom(
      null,
      true,
      0,
      -1.5e-9,
      42,
      '',
      'a',
      'é',
      'Date',
      'Set',
      '[REDACTED]',
      '[NaN]',
      '[undefined]',
      '\\',
      '":',
      '{"a":1}',
    ),
    fc.array(tie('value'), { maxLength: 2 }),
    fc.dictionary(fc.constantFrom('a', 'b', '$type', 'a"', '1'), tie('value'), { maxKeys: 2 }),
  ),
}));

/** Among other bytes, as in a batch. */
const hashOf = (json) => outlineHash(Buffer.from(`1${json}:`), 1, 1 + Buffer.byteLength(json));

/** All that the learner of shapes looks at. */
function outline(one) {
  if (typeof one !== 'object' || one === null) return [typeOf(one), one === '[undefined]'];
  return [typeOf(one), Object.entries(one).map(([key, item]) => [key, outline(item)])];
}

it('is the same only for payloads that have one shape', () => {
  const seen = new Map();
  for (const one of fc.sample(value, 20_000)) {
    const hash = hashOf(JSON.stringify(one));
    if (seen.has(hash)) expect(outline(one)).toEqual(outline(seen.get(hash)));
    seen.set(hash, one);
  }
});

it('does not depend on plain values', () => {
  expect(hashOf('{"id":1,"to":["a\\"b"]}')).toBe(hashOf('{"id":-2.5e+30,"to":["other"]}'));
});

it('reads nothing past its end', () => {
  expect(hashOf('"one"')).toBe(hashOf('"other"'));
  expect(hashOf('12')).toBe(outlineHash(Buffer.from('3'), 0, 1));
});
