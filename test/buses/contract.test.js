import { EventEmitter } from 'node:events';
import { setTimeout as wait } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { BUSES } from '../support/buses.js';
import { block, named, recording } from '../support/recording.js';

describe.each(Object.entries(BUSES))('%s', (_, { create, on, off, emit, payloadOf, stopsOnThrow }) => {
  it('records a dispatch with its payload, and each listener under it', async () => {
    const { lens, shapes, spans } = recording();
    const bus = create();
    expect(lens.wrap(bus)).toBe(bus);
    on(bus, 'placed', named('first'));
    on(bus, 'placed', named('second'));
    await emit(bus, 'placed', { id: 1 });
    await lens.settled();
    expect(await shapes()).toEqual(['placed(first second)']);
    const [dispatch, listener] = await spans();
    expect(dispatch).toMatchObject({ kind: 'dispatch', parentId: null, id: expect.stringMatching(/^[\da-f]{16}$/) });
    expect(payloadOf(dispatch)).toEqual({ id: 1 });
    expect(listener).toMatchObject({
      kind: 'listener',
      event: 'placed',
      parentId: dispatch.id,
      traceId: dispatch.traceId,
    });
  });

  it('traces a listener added before wrap, and lets it be removed', async () => {
    const { lens, shapes } = recording();
    const bus = create();
    let runs = 0;
    const early = () => runs++;
    on(bus, 'placed', early);
    on(bus, 'placed', named('stays'));
    lens.wrap(bus);
    await emit(bus, 'placed', 1);
    off(bus, 'placed', early);
    await emit(bus, 'placed', 2);
    await lens.settled();
    expect(runs).toBe(1);
    expect(await shapes()).toEqual(['placed(early stays)', 'placed(stays)']);
  });

  it('gives interleaved listeners their own children, across await, timers and buses', async () => {
    const { lens, shapes } = recording();
    const [bus, other] = [lens.wrap(create()), lens.wrap(new EventEmitter())];
    on(bus, 'inner', named('leaf'));
    on(bus, 'outer', async function slow() {
      await wait(20);
      other.emit('elsewhere');
    });
    on(bus, 'outer', function timed() {
      return new Promise((resolve) => setTimeout(() => resolve(emit(bus, 'inner', 1)), 5));
    });
    await Promise.all([emit(bus, 'outer', 1), emit(bus, 'outer', 2)]);
    await lens.settled();
    expect(await shapes()).toEqual(Array(2).fill('outer(slow(elsewhere) timed(inner(leaf)))'));
  });

  it('tells blocking from waiting, and ends a dispatch with its last listener', async () => {
    const { lens, span } = recording();
    const bus = lens.wrap(create());
    on(bus, 'placed', async function work() {
      block(10);
      await wait(30);
    });
    await emit(bus, 'placed', 1);
    await lens.settled();
    const [dispatch, listener] = [await span('placed'), await span('work')];
    expect(listener.blockingMs).toBeGreaterThanOrEqual(10);
    expect(listener.durationMs - listener.blockingMs).toBeGreaterThan(10);
    expect(dispatch.durationMs).toBeCloseTo(listener.offsetMs + listener.durationMs, 3);
  });

  it('shows a listener that has not finished as unfinished, and as finished later', async () => {
    const { lens, shapes, span } = recording();
    const bus = lens.wrap(create());
    let finish;
    on(
      bus,
      'placed',
      named('waits', () => new Promise((resolve) => (finish = resolve))),
    );
    emit(bus, 'placed', 1);
    await wait(1);
    expect(await shapes()).toEqual(['placed:unfinished(waits:unfinished)']);
    expect((await span('waits')).durationMs).toBeNull();
    finish();
    await lens.settled();
    expect(await shapes()).toEqual(['placed(waits)']);
  });

  it('names the event really emitted when one function listens to two', async () => {
    const { lens, spans } = recording();
    const bus = lens.wrap(create());
    const both = () => {};
    for (const event of ['a', 'b']) on(bus, event, both);
    for (const event of ['a', 'b']) await emit(bus, event, 1);
    await lens.settled();
    expect((await spans()).flatMap((span) => span.event ?? [])).toEqual(['a', 'b']);
  });

  it('has one layer however often it is wrapped, and none after unwrap', async () => {
    const { lens, shapes } = recording();
    const bus = create();
    const bare = create();
    on(bare, 'placed', () => {});
    await emit(bare, 'placed', 1);
    const keys = Reflect.ownKeys(bare);
    let runs = 0;
    const count = () => runs++;
    on(lens.wrap(lens.wrap(bus)), 'placed', count);
    await emit(bus, 'placed', 1);
    await emit(lens.unwrap(bus), 'placed', 2);
    off(bus, 'placed', count);
    await emit(bus, 'placed', 3);
    await lens.settled();
    expect(runs).toBe(2);
    expect(await shapes()).toEqual(['placed(count)']);
    expect(Reflect.ownKeys(bus)).toEqual(keys);
  });

  it('leaves out unselected events, and keeps what they set off under the listener above', async () => {
    const { lens, shapes } = recording({ events: ['order.*'], ignore: ['*.noise'] });
    const bus = lens.wrap(create());
    on(
      bus,
      'order.placed',
      named('first', () => emit(bus, 'order.noise', 1)),
    );
    on(
      bus,
      'order.noise',
      named('hidden', () => emit(bus, 'order.paid', 1)),
    );
    on(bus, 'order.paid', named('last'));
    on(bus, 'other', named('unseen'));
    await emit(bus, 'order.placed', 1);
    await emit(bus, 'other', 1);
    await lens.settled();
    expect(await shapes()).toEqual(['order.placed(first(order.paid(last)))']);
  });

  it('names a nameless listener by its file and line, and a bound one by its function', async () => {
    const { lens, spans } = recording();
    const bus = lens.wrap(create());
    on(bus, 'placed', () => {});
    on(bus, 'placed', named('save').bind(null));
    await emit(bus, 'placed', 1);
    await lens.settled();
    expect((await spans()).map(({ name }) => name)).toEqual([
      'placed',
      expect.stringMatching(/^test\/.+\.js:\d+$/),
      'save',
    ]);
  });

  // The others go on after a throw, or turn it into an uncaught exception: see fate.test.js.
  if (!stopsOnThrow) return;
  it('hands the caller the very value thrown, and marks later listeners skipped', async () => {
    const { lens, spans } = recording();
    for (const thrown of ['text', undefined, Object.freeze(new Error('frozen', { cause: new Error('why') }))]) {
      const bus = lens.wrap(create());
      on(bus, 'placed', function fails() {
        throw thrown;
      });
      on(bus, 'placed', named('later'));
      await expect((async () => emit(bus, 'placed', 1))()).rejects.toBe(thrown);
    }
    await lens.settled();
    const listeners = (await spans()).filter(({ kind }) => kind === 'listener');
    expect(listeners.map(({ status }) => status)).toEqual(Array(3).fill(['error', 'skipped']).flat());
    expect(listeners[0].error.message).toBe('text');
    expect(listeners[4].error).toMatchObject({
      message: 'frozen',
      stack: expect.stringContaining('contract.test'),
      cause: { message: 'why' },
    });
  });
});
