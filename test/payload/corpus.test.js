import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { snapshotError } from '../../src/payload/error-snapshot.ts';
import { Redactor } from '../../src/payload/redactor.ts';
import { Snapshotter } from '../../src/payload/snapshot.ts';
import { ORDINARY, SECRETS } from './corpus.js';

const redactor = new Redactor({ keys: [], patterns: [] });
const snapshotter = new Snapshotter(redactor);
const leaks = SECRETS.filter(({ value, secret }) => snapshotter.toText(value).includes(secret));
const blanked = ORDINARY.filter((value) => snapshotter.toText(value).includes('REDACTED'));

it('hides every secret that has a telling key or shape', () => {
  expect(leaks).toEqual(SECRETS.slice(-3));
});

it('leaves ordinary data readable, unless nothing tells it from a secret', () => {
  expect(blanked).toEqual(ORDINARY.slice(-3));
});

it('has the rates that the manual gives', () => {
  const manual = readFileSync('docs/payloads.md', 'utf8').replace(/\s+/g, ' ');
  expect(manual).toContain(`${SECRETS.length - leaks.length} of ${SECRETS.length} secrets`);
  expect(manual).toContain(`${blanked.length} of ${ORDINARY.length} ordinary`);
});

it('hides the same in a name, a URL, an error and a key as in a payload', () => {
  for (const sample of SECRETS.filter((one) => typeof one.value === 'string' && !leaks.includes(one))) {
    const { value, secret } = sample;
    const error = snapshotError(Object.assign(new Error(value), { code: value }), snapshotter);
    const shown = [
      redactor.name(value, 200),
      redactor.url(value),
      JSON.stringify(error),
      snapshotter.toText({ [value]: 1 }),
    ];
    expect(shown.join('\n'), value).not.toContain(secret);
  }
});

it('keeps the names of events apart', () => {
  const names = ['auth:401', 'auth:403', 'auth:2fa:enabled', 'password:forgotten', 'token:v2:issued'];
  expect(names.map((name) => redactor.name(name, 200))).toEqual(names);
});

it('changes no text twice, so that an agent may redact what an app has', () => {
  for (const { value } of SECRETS.filter((one) => typeof one.value === 'string')) {
    const once = redactor.text(value, 2000);
    expect(redactor.text(once, 2000)).toBe(once);
  }
});

it('hides a whole password, whatever its characters, in JSON at any depth and in a form', () => {
  const passwords = fc.string({ unit: fc.constantFrom(...'aB1 \'"\\&;,=:@#/?%{}[]<>é\n'), maxLength: 12 });
  fc.assert(
    fc.property(passwords, fc.nat(2), (middle, depth) => {
      const password = `XX${middle}YY`;
      let text = JSON.stringify({ password, after: 'SEEN' });
      for (let level = 0; level < depth; level++) text = JSON.stringify({ body: text });
      for (const form of [text, `password=${encodeURIComponent(password)}&after=SEEN`])
        expect(redactor.text(form, 2000)).toMatch(/^(?!.*(?:XX|YY)).*SEEN/s);
    }),
    { seed: 1, numRuns: 2000 },
  );
});

it('hides no number under the key of an id, and few numbers by chance elsewhere', () => {
  const numbers = fc.sample(fc.stringMatching(/^[1-9]\d{15}$/), { seed: 1, numRuns: 2000, unbiased: true });
  const hidden = (key) => numbers.filter((number) => snapshotter.toText({ [key]: number }).includes('REDACTED')).length;
  expect(hidden('orderId')).toBe(0);
  expect(hidden('note')).toBeLessThan(0.04 * numbers.length);
});

it('does not take what describes a hidden object for a secret', () => {
  const secret = 'hunter2-hunter2';
  expect(snapshotter.toJson({ auth: { userId: 4021, role: 'admin', pass: secret } })).toEqual({ auth: '[REDACTED]' });
  const error = Object.assign(new Error(`user 4021 not found in table admin: ${secret}`), { code: secret });
  expect(snapshotError(error, snapshotter, snapshotter.hidden)).toMatchObject({
    message: 'user 4021 not found in table admin: [REDACTED]',
    code: '[REDACTED]',
  });
});
