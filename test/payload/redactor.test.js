import { expect, it } from 'vitest';
import { Redactor } from '../../src/payload/redactor.ts';
import { project } from '../support/project.js';
import { bytesOfStore } from '../support/store.js';

const redactor = new Redactor({ keys: ['taxId', 'internal_*'], patterns: [/ACME-\d+/] });
const BODY = 'Zq7Zq7Zq7Zq7Zq7Zq7Zq7Zq7Zq7Zq7Zq7Zq7';

it.each([
  'password',
  'accessToken',
  'X-Api-Key',
  'db_password',
  'APIKEY',
  'Set-Cookie',
  'client_secret',
  'cardNumber',
  'auth',
  'secret_id',
  'resetTokenId',
  'tax_id',
  'internal_note',
])('the key %s holds a secret', (key) => expect(redactor.key(key)).toBe('secret'));

it.each([
  'author',
  'tokenCount',
  'passenger',
  'secretary',
  'id',
  'passwordChangedAt',
  'shipping',
  'tokenId',
  'api_key_id',
])('the key %s stays readable', (key) => {
  expect(redactor.key(key)).toBe('plain');
});

// Put together here, so that no scanner takes this file for a leak.
const PREFIXES = [
  'AIza',
  'ya29.',
  'GOCSPX-',
  'sk_live_',
  'rk_test_',
  'whsec_',
  'sq0atp-',
  'shpat_',
  'ghp_',
  'github_pat_',
  'glpat-',
  'npm_',
  'xoxb-',
  'xapp-1-',
  'sk-',
];
it.each([
  ...PREFIXES.map((prefix) => prefix + BODY),
  `AKIA${'ZQ7Q'.repeat(4)}`,
  `SG.${BODY}.${BODY}`,
  `eyJ${BODY}.${BODY}.${BODY}`,
  `Bearer ${BODY}`,
  `Basic ${BODY}`,
  `-----BEGIN RSA PRIVATE KEY-----\n${BODY}\n-----END RSA PRIVATE KEY-----`,
  `postgres://app:${BODY}@db/shop`,
  `redis://:${BODY}@cache`,
  `https://example.com/?a=1&access_token=${BODY}&b=2`,
  `https://hooks.slack.com/services/T0/B0/${BODY}`,
  `password=${BODY}`,
  `psql --password=${BODY}`,
  `-Dpassword=${BODY}`,
  `deploy --api-key ${BODY}`,
  `curl -u bob:${BODY}`,
  `/login?next=%2Fcb%3Ftoken%3D${BODY}`,
  `<password>${BODY}</password>`,
  `PASSWORD       = ${BODY}`,
  `ALTER ROLE bob WITH PASSWORD '${BODY}'`,
  `{"credentials":{"a":{"b":"}"},"c":"${BODY}"}}`,
  `[{"name":"password","value":"${BODY}"}]`,
  `{"secret":"${BODY}"}`,
])('finds secret %# inside text', (secret) => {
  const clean = redactor.text(`before ${secret} after`, 2000);
  expect(clean).not.toMatch(/zq7/i);
  expect(clean).toMatch(/^before .*\[REDACTED\].* after$/);
});

it.each([
  '4111222233334444555',
  'https://example.com/a?page=2',
  'at login (src/token.js:12:5)',
  'Basic plan',
  'the bearer of this card',
  'sk-learn-tutorial-for-beginners',
  'http://auth:8080/users',
  'where password = ? and id = ?',
  'mail me@example.com',
])('leaves "%s" alone', (text) => expect(redactor.text(text, 2000)).toBe(text));

it("applies the app's own patterns", () => {
  expect(redactor.text('ACME-1 and ACME-22', 100)).toBe('[REDACTED] and [REDACTED]');
});

it('keeps a name with a colon, unless what follows is data', () => {
  const names = ['auth:login', 'token:refreshed', 'GET session:*', 'token:a8f3k29x'].map((name) =>
    redactor.name(name, 200),
  );
  expect(names).toEqual(['auth:login', 'token:refreshed', 'GET session:*', 'token:[REDACTED]']);
});

it('redacts before it cuts', () => {
  for (let lead = 60; lead < 110; lead++) {
    expect(redactor.text(`${'x'.repeat(lead)} https://me:${BODY}@host/${'y'.repeat(5000)}`, 100)).not.toContain('Zq7');
  }
});

it('lets no secret reach the store, its log or any output', async () => {
  const app = project();
  const running = app.startApp(`
    const lens = createLens({ describe: (event, payload) => ({ tags: { token: 'MARK', url: payload.url }, changes: { password: { before: 'MARK', after: 'MARK2' } } }) });
    const bus = lens.wrap(new EventEmitter());
    const url = 'https://me:MARK@example.com/?token=MARK';
    bus.on(url, function fails() {
      lens.tag({ apiKey: 'MARK' });
      throw new Error('Bearer MARK was refused', { cause: new AggregateError([new Error(url), { secret: 'MARK' }], 'password=MARK') });
    });
    try {
      lens.trace(url, () => bus.emit(url, { url, deep: [{ db_password: 'MARK' }], card: sensitive({ number: 'MARK' }), visible: 'SEEN' }), { correlationId: url });
    } catch {}
    await lens.flush();
    console.log('stored');
    await wait(60_000);`);
  await running.until('stored');
  const outputs = await Promise.all(
    ['trace last --payloads --stacks', 'trace last --json', 'traces', 'stats'].map((args) => app.cli(args)),
  );
  for (const text of [bytesOfStore(app.store), outputs.map(({ stdout }) => stdout).join()]) {
    expect(text).toContain('SEEN');
    expect(text).not.toContain('MARK');
  }
});
