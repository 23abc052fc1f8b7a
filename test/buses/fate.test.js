import { describe, expect, it } from 'vitest';
import { project } from '../support/project.js';

// A failure must end the same way with the lens as without. Only a real process can show that.

const SETUPS = {
  'node:events': 'const bus = new EventEmitter();',
  eventemitter3: "const bus = new (await import('eventemitter3')).default();",
  eventemitter2: "const bus = new (await import('eventemitter2')).default();",
  mitt: "const bus = (await import('mitt')).default();",
  emittery: "const bus = new (await import('emittery')).default();",
  EventTarget:
    'const bus = new EventTarget(); bus.on = bus.addEventListener; bus.emit = (name) => bus.dispatchEvent(new Event(name));',
};
const REPORT = `for (const kind of ['unhandledRejection', 'rejectionHandled', 'uncaughtException'])
  process.on(kind, (error) => console.log(kind, error?.errors?.[0].message ?? error?.message));`;

async function compare(setup, body) {
  const app = project();
  const source = `${setup}\nconst lens = createLens();\nlens.wrap(bus);\n${body}`;
  const [bare, wrapped] = await Promise.all([
    app.run(source, { env: { EVENT_LENS_ENABLED: 'false' } }),
    app.run(source),
  ]);
  expect([wrapped.stdout, wrapped.code]).toEqual([bare.stdout, bare.code]);
  const { spans } = await app.json('trace last');
  return { ...wrapped, spans, listeners: spans.filter(({ kind }) => kind === 'listener') };
}

describe.each(Object.entries(SETUPS))('%s', (_, setup) => {
  it('keeps an unhandled rejection unhandled, once, and records it', async () => {
    const { stdout, listeners } = await compare(
      setup,
      `${REPORT} bus.on('a', async () => { await wait(1); throw new Error('boom'); }); bus.emit('a');`,
    );
    expect(stdout.match(/boom/g)).toHaveLength(1);
    expect(listeners).toMatchObject([{ status: 'error', error: { message: 'boom' } }]);
  });

  it('lets that rejection end the process, and records it first', async () => {
    const { code, stderr, listeners } = await compare(
      setup,
      "bus.on('a', () => wait(1).then(() => Promise.reject(new Error('boom')))); bus.emit('a');",
    );
    expect(code).toBe(1);
    expect(stderr).toContain('boom');
    expect(listeners).toMatchObject([{ status: 'error', error: { message: 'boom' } }]);
  });

  it('invents no rejection for a promise that the app catches elsewhere', async () => {
    const body = `${REPORT}
      const job = wait(5).then(() => Promise.reject(new Error('boom')));
      job.catch(() => console.log('caught'));
      bus.on('a', () => job);
      bus.emit('a');`;
    const { stdout, listeners } = await compare(setup, body);
    expect(stdout).toContain('caught');
    expect(listeners).toMatchObject([{ status: 'error', error: { message: 'boom' } }]);
  });

  it('runs a lazy thenable no more often than the bare bus does', async () => {
    const { listeners } = await compare(
      setup,
      "bus.on('a', () => ({ then(done) { console.log('executed'); done?.(); } })); bus.emit('a');",
    );
    expect(listeners).toMatchObject([{ status: 'ok', attributes: { unfollowed: 'thenable' } }]);
  });

  it('lets a throw end the process', async () => {
    const { code, listeners } = await compare(setup, "bus.on('a', () => { throw new Error('boom'); }); bus.emit('a');");
    expect(code).toBe(1);
    expect(listeners).toMatchObject([{ status: 'error' }]);
  });
});

describe('node:events', () => {
  it("still throws an 'error' that nobody listens to, after errorMonitor has seen it", async () => {
    const body =
      "bus.on(EventEmitter.errorMonitor, function monitor(error) { console.log('saw', error.message); }); bus.emit('error', new Error('boom'));";
    const { stdout, code, spans } = await compare(SETUPS['node:events'], body);
    expect([stdout, code]).toEqual(['saw boom\n', 1]);
    expect(spans[0]).toMatchObject({ name: 'error', status: 'error' });
  });

  it('still captures rejections', async () => {
    const body = `${REPORT} bus.on('error', (error) => console.log('captured', error.message));
      bus.on('a', async () => { throw new Error('one'); });
      bus.on('b', () => Promise.reject(new Error('two')));
      bus.emit('a'); await wait(5); bus.emit('b');`;
    const { stdout } = await compare('const bus = new EventEmitter({ captureRejections: true });', body);
    expect(stdout).toBe('captured one\ncaptured two\n');
  });
});

it.each(['node:events', 'eventemitter3', 'eventemitter2', 'mitt'])(
  '%s: a runaway loop gives the app its RangeError and leaves no span open',
  async (name) => {
    const body = `let looping = true;
    bus.on('a', function again() { if (looping) bus.emit('a'); else console.log('works'); });
    try { lens.step('loop', () => bus.emit('a')); } catch (error) { console.log(error.name); }
    await lens.settled({ timeoutMs: 5000 });
    looping = false;
    lens.ignore(() => bus.emit('a'));`;
    const { stdout, stderr, spans } = await compare(SETUPS[name], body);
    expect([stdout, stderr]).toEqual(['RangeError\nworks\n', '']);
    expect(spans.length).toBeGreaterThan(100);
    expect(spans.filter(({ status }) => status === 'unfinished')).toEqual([]);
  },
);
