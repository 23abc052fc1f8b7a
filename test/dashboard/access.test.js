import { expect, it } from 'vitest';
import { ask, served } from '../support/dashboard.js';
import { project } from '../support/project.js';

const ROUTES = ['', 'traces/last', 'statistics', 'api/latest', 'api/stream', 'assets/a.js', 'nothing'];

it('binds to loopback, and answers to no other host or site on any route', async () => {
  const { url, ask } = await served();
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/$/);
  const strangers = [
    ...['evil.example', 'localhost.evil.example', '127.0.0.1.evil.example', 'localhost@evil.example', '10.0.0.1'].map(
      (host) => ({ host }),
    ),
    ...['http://evil.example', 'null', 'http://127.0.0.1:1'].map((origin) => ({ origin })),
    { origin: 'http://evil.example', 'x-forwarded-host': 'evil.example' },
    { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'no-cors' },
  ];
  for (const route of ROUTES)
    for (const headers of strangers)
      expect([route, headers, (await ask(route, { headers })).status]).toEqual([route, headers, 403]);
  const link = { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'navigate' };
  expect((await ask('', { method: 'POST', headers: link })).status).toBe(403);
  for (const headers of [
    { host: 'localhost:1' },
    { host: '[::1]:1' },
    { origin: 'null', 'sec-fetch-site': 'same-origin' },
    { origin: url.slice(0, -1) },
    link,
  ])
    expect((await ask('', { headers })).status).toBe(200);
});

it('sends a strict policy with every answer, and refuses a long body', async () => {
  const { ask } = await served();
  const answers = [
    await ask('', { headers: { accept: 'text/html' } }),
    await ask('nothing'),
    await ask('', { method: 'POST', body: 'x'.repeat(300_000) }),
  ];
  expect(answers.map(({ status }) => status)).toEqual([200, 404, 413]);
  for (const { headers } of answers) {
    expect(headers['content-security-policy']).toMatch(
      /^default-src 'none';(?!.*(?:unsafe|\*|http)).*frame-ancestors 'none'/,
    );
    expect(headers).toMatchObject({ 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' });
  }
});

it('needs a token for any other address, and names what else is wrong', async () => {
  const { cli } = project();
  const { port } = new URL((await served()).url);
  const cases = [
    ['serve --host 0.0.0.0', 'needs a token'],
    ['serve --allow-host lens.example', 'needs a token'],
    ['serve --port 70000', 'from 0 to 65535'],
    [`serve --port ${port}`, `Port ${port} is in use`],
    ['serve --store memory', 'only the app itself'],
  ];
  for (const [command, reason] of cases)
    expect(await cli(command)).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(reason) });
});

it('lets in only who has the token, as a header or after signing in', async () => {
  const token = 'a-token-for-this-test';
  const { url } = await served([], { args: ['--allow-host', 'lens.example'], env: { EVENT_LENS_TOKEN: token } });
  const statusOf = async (path, headers) => (await ask(url + path, { headers })).status;
  for (const route of ROUTES) expect(await statusOf(route)).toBe(401);
  expect([await statusOf('', { authorization: 'Bearer wrong' }), await statusOf('?token=wrong')]).toEqual([401, 401]);
  const authorization = `Bearer ${token}`;
  expect([
    await statusOf('', { authorization, host: 'lens.example' }),
    await statusOf('', { authorization, host: 'evil.example' }),
  ]).toEqual([200, 403]);

  const { status, headers } = await ask(`${url}flow?period=1h&token=${token}`, { headers: { accept: 'text/html' } });
  expect([status, new URL(headers.location, url).href]).toEqual([303, `${url}flow?period=1h`]);
  const [cookie] = headers['set-cookie'];
  expect([
    cookie.includes(token),
    cookie.includes('HttpOnly'),
    await statusOf('', { cookie: cookie.split(';')[0] }),
  ]).toEqual([false, true, 200]);
});

it('takes no path that leads out of the open files as one of them', async () => {
  const { url } = await served([], { args: ['--token', 'a-token-for-this-test'] });
  const { hostname, port } = new URL(url);
  for (const path of ['/assets/../api/latest', '/assets/%2e%2e/api/latest', '/assets/..\\api/latest'])
    expect((await ask({ hostname, port, path })).status).toBe(401);
});
