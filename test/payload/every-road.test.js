import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { COMMAND, project } from '../support/project.js';
import { listening } from '../support/services.js';

vi.setConfig({ testTimeout: 60_000 });

/** Plants a secret in each thing that takes the app's data. */
const planting = (options = {}) => `
  import Database from 'better-sqlite3';
  import { stopwatch, timed } from 'event-lens/timing';
  const lens = createLens({ captureBindings: true, watchers: ['default', 'console'], ...${JSON.stringify(options)} });
  const [secret, db] = ['MA' + 'RK', new Database(':memory:').exec('create table users (name, password)')];
  const url = 'https://me:' + secret + '@example.com/?token=' + secret;
  const bus = lens.wrap(new EventEmitter()).on('login', function check(payload) {
    const watch = stopwatch(url);
    watch.checkpoint(url, payload);
    watch.measure(url, () => timed((given) => given, url)(payload), { group: url });
    db.prepare('insert into users (name, password) values (?, ?)').run('ann', secret);
    db.prepare("select * from users where name = '" + secret + "'").all();
    lens.log('warn', url, payload);
    lens.audit(url, { token: secret }, payload);
    lens.error(new Error(url), payload);
    try { timed(() => { throw new Error(url); }, 'fails')(); } catch {}
    console.log(watch.toTable(), watch.toHTML(), watch.toServerTiming(), JSON.stringify([watch, timed.history()]));
  });
  const login = () => bus.emit('login', { visible: 'SEEN', password: secret, url });`;

function bytesIn(app) {
  return readdirSync(join(app.folder, '.event-lens'), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => readFileSync(join(entry.parentPath, entry.name), 'latin1'))
    .join();
}

function expectDiscreet(text) {
  expect([text.includes('SEEN'), text.match(/.{0,80}MARK/)?.[0]]).toEqual([true, undefined]);
}

it('lets no secret through timing, a capture with its profile, or the MCP server', async () => {
  const app = project();
  const running = app.startApp(`${planting()} setInterval(login, 300); await lens.flush(); console.log('ready');`);
  await running.until('ready');
  const capture = await app.cli('capture --seconds 2 --cpu');
  expect(capture.code).toBe(0);
  running.child.kill();
  expectDiscreet((await running.done).stdout + capture.stdout);
  expectDiscreet(bytesIn(app));

  const server = app.start([COMMAND, 'mcp']);
  const ask = (id, method, params) =>
    server.child.stdin.write(`${JSON.stringify({ jsonrpc: '2.0', id, method, params })}\n`);
  ask(0, 'tools/list');
  const { tools } = JSON.parse(await server.until('\n')).result;
  const [{ traceId }] = await app.json('traces');
  for (const [index, { name, inputSchema }] of tools.entries())
    ask(index + 1, 'tools/call', { name, arguments: inputSchema.required?.includes('id') ? { id: traceId } : {} });
  server.child.stdin.end();
  const { stdout, code } = await server.done;
  expect([code, stdout.trim().split('\n').length]).toEqual([0, tools.length + 1]);
  expectDiscreet(stdout);
});

it.each(['postgres://app:MARK@HOST/lens', 'http://HOST/'])(
  'lets no secret into the spool or a warning, and the app end, while %s is down',
  async (address) => {
    const { host } = new URL(await listening(createServer((socket) => socket.destroy())));
    const app = project();
    const env = { EVENT_LENS_AGENT_TOKEN: 'MARK' };
    const { stdout, stderr, code } = await app.run(`${planting({ store: address.replace('HOST', host) })} login();`, {
      env,
    });
    expect(code).toBe(0);
    expectDiscreet(stdout + stderr);
    expectDiscreet(bytesIn(app));
  },
);

it.each(['throw new Error(text)', 'throw text', 'await wait(1); throw new Error(text)'])(
  'hides what a key rule has hidden where the same trace quotes it, and ends with: %s',
  async (ending) => {
    const app = project();
    await app.run(`import Database from 'better-sqlite3';
      import { timed } from 'event-lens/timing';
      const lens = createLens({ watchers: ['default', 'console'] });
      const bus = lens.wrap(new EventEmitter());
      const refuse = timed(({ otp }) => { throw new Error(otp); }, 'refuse');
      bus.on('login', ${ending.includes('await') ? 'async' : ''} function check({ password, credentials }) {
        const text = 'SEEN ' + password + ' and ' + credentials.key;
        console.error(text);
        lens.log('warn', text, { text });
        lens.error(new Error('handled', { cause: new Error(text) }));
        bus.emit('failed', { error: new Error(text) });
        try { refuse({ otp: 'MARK-three' }); } catch {}
        try { new Database(':memory:').exec("select 1 where 1 'MARK-four'"); } catch (error) { bus.emit('failed', error); }
        ${ending};
      });
      bus.emit('login', { password: 'MARK-one', credentials: { key: 'MARK-two' } });`);
    expectDiscreet(bytesIn(app));
  },
);
