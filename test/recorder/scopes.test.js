import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter } from 'node:events';
import { setTimeout as wait } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createLens } from '../../src/index.ts';
import { project } from '../support/project.js';
import { named, recording, shapeOf } from '../support/recording.js';

describe('trace and step', () => {
  it('return what the function returns, the very promise included', async () => {
    const { lens, shapes } = recording();
    const promise = wait(1, 'value');
    expect(lens.trace('job', () => lens.step('part', () => promise))).toBe(promise);
    await promise;
    expect(await shapes()).toEqual(['job(part)']);
  });

  it('record a failure on each span that it passes through', async () => {
    const { lens, spans } = recording();
    const error = new RangeError('boom');
    await expect(lens.trace('job', async () => lens.step('part', () => Promise.reject(error)))).rejects.toBe(error);
    expect(await spans()).toMatchObject(
      Array(2).fill({ status: 'error', error: { name: 'RangeError', message: 'boom' } }),
    );
  });

  it('trace begins a trace of its own, with its id and tags', async () => {
    const { lens, traces } = recording();
    const inner = () => {
      lens.tag({ step: 2 });
      return lens.correlationId();
    };
    const ids = lens.trace('outer', () => [
      lens.correlationId(),
      lens.trace('inner', inner, { correlationId: 'req-1', tags: { user: 'u1' } }),
    ]);
    const [outer, own] = await traces();
    expect(ids).toEqual([outer.traceId, 'req-1']);
    expect(own).toMatchObject({ correlationId: 'req-1', spans: [{ parentId: null, tags: { user: 'u1', step: 2 } }] });
    expect([lens.correlationId(), lens.context()]).toEqual([undefined, {}]);
  });

  it('from continues a trace in another process', async () => {
    const app = project();
    const sent = await app.run(
      "const lens = createLens({ service: 'api' }); lens.trace('request', () => console.log(JSON.stringify(lens.context())), { correlationId: 'req-1' });",
    );
    await app.run(`createLens({ service: 'worker' }).trace('job', () => {}, { from: ${sent.stdout} });`);
    const { spans } = await app.json('trace req-1');
    expect(shapeOf(spans)).toBe('request(job)');
    expect(spans.map(({ service }) => service)).toEqual(['api', 'worker']);
  });

  it.each([null, {}, { traceparent: 'nonsense' }, { traceparent: `00-${'0'.repeat(32)}-${'1'.repeat(16)}-01` }])(
    'from ignores %j',
    async (from) => {
      const { lens, spans } = recording();
      lens.trace('job', () => {}, { from });
      expect(await spans()).toMatchObject([{ parentId: null }]);
    },
  );

  it.each([true, false])('name the wrong argument, with enabled: %s', (enabled) => {
    const lens = createLens({ enabled, store: 'memory' });
    onTestFinished(lens.close);
    expect(() => lens.trace(() => {})).toThrow('lens.trace(name, fn): fn is undefined; expected a function');
    expect(() => lens.step('part', 5)).toThrow('fn is 5; expected a function');
    expect(lens.step('part', () => lens.ignore(() => 7))).toBe(7);
  });
});

it('ignore leaves out work now and later; pause leaves it out until resume', async () => {
  const { lens, shapes } = recording();
  const bus = lens.wrap(new EventEmitter());
  await lens.ignore(async () => {
    bus.emit('now');
    await wait(1);
    lens.step('later', () => bus.emit('later'));
  });
  lens.pause();
  bus.emit('paused');
  lens.resume();
  bus.emit('resumed');
  expect(await shapes()).toEqual(['resumed']);
});

it("leaves the app's own async context as it is", async () => {
  const storage = new AsyncLocalStorage();
  const seen = [];
  const bus = recording().lens.wrap(new EventEmitter());
  bus.on('a', () => storage.enterWith('entered')).on('a', () => seen.push(storage.getStore()));
  storage.run('outer', () => bus.emit('a'));
  expect(seen).toEqual(['entered']);
});

describe('settled', () => {
  it('waits for what listeners set off in turn', async () => {
    const { lens } = recording();
    const bus = lens.wrap(new EventEmitter());
    const reached = [];
    bus.on('hop', async (n) => {
      await wait(2);
      if (reached.push(n) < 4) bus.emit('hop', n + 1);
    });
    bus.emit('hop', 1);
    await lens.settled();
    expect(reached).toEqual([1, 2, 3, 4]);
  });

  it('names the listeners still running when time is up', async () => {
    const { lens } = recording();
    lens
      .wrap(new EventEmitter())
      .on(
        'placed',
        named('hangs', () => new Promise(() => {})),
      )
      .emit('placed');
    await expect(lens.settled({ timeoutMs: 20 })).rejects.toThrow(/after 20ms. Still running: hangs on placed/);
    await expect(lens.settled({ timeoutMs: 'soon' })).rejects.toThrow(/timeoutMs is "soon"/);
  });

  it('does not wait for the listener that calls it', async () => {
    const { lens } = recording();
    const inside = new Promise((resolve) =>
      lens
        .wrap(new EventEmitter())
        .on('a', async () => resolve(await lens.settled().then(() => 'done')))
        .emit('a'),
    );
    expect(await inside).toBe('done');
  });

  it('is not held up by fake timers, nor is flush', async () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    const { lens, shapes } = recording();
    lens
      .wrap(new EventEmitter())
      .on(
        'a',
        named('quick', async () => {}),
      )
      .emit('a');
    await lens.settled();
    expect(await shapes()).toEqual(['a(quick)']);
  });
});

it('late work joins its trace for 5 s, and then starts a new one that links back', async () => {
  const { lens, traces } = recording();
  const bus = lens.wrap(new EventEmitter());
  bus.on('start', function schedules() {
    setTimeout(() => bus.emit('soon'), 10);
    setTimeout(() => bus.emit('much later'), 5100);
  });
  bus.emit('start');
  await wait(5200);
  const [first, second] = await traces();
  expect(shapeOf(first.spans)).toBe('start(schedules(soon))');
  expect(first.spans.map(({ late }) => late)).toEqual([undefined, undefined, true]);
  expect(second.spans).toMatchObject([
    { name: 'much later', parentId: null, link: { traceId: first.traceId, spanId: first.spans[1].id } },
  ]);
});

it('a chain of timers does not grow one trace past 5 minutes', async () => {
  const app = project();
  // The lens reads this clock, which the script can then move.
  app.write(
    'clock.cjs',
    'const now = performance.now.bind(performance); globalThis.skip = 0; performance.now = () => now() + skip;',
  );
  const source = `const bus = createLens().wrap(new EventEmitter());
    bus.on('tick', function again(n) { if (n < 100) setImmediate(() => { skip += 4000; bus.emit('tick', n + 1); }); }).emit('tick', 0);`;
  await app.run(source, { flags: ['--require', './clock.cjs'] });
  expect((await app.json('traces')).map(({ spanCount }) => spanCount / 2).sort()).toEqual([26, 75]);
});
