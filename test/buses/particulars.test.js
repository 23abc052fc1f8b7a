import { EventEmitter, once } from 'node:events';
import { PassThrough } from 'node:stream';
import { mock } from 'node:test';
import { setTimeout as wait } from 'node:timers/promises';
import Emittery from 'emittery';
import EventEmitter2 from 'eventemitter2';
import EventEmitter3 from 'eventemitter3';
import mitt from 'mitt';
import { describe, expect, it, vi } from 'vitest';
import { Hub, hubAdapter } from '../support/buses.js';
import { project } from '../support/project.js';
import { named, recording } from '../support/recording.js';

describe('node:events', () => {
  it('records several arguments as an array, and none as no payload', async () => {
    const { lens, spans } = recording();
    const bus = lens.wrap(new EventEmitter(), { name: 'orders' });
    bus.emit('two', 1, 2);
    bus.emit(Symbol('none'));
    const [two, none] = await spans();
    expect(two).toMatchObject({ payload: [1, 2], attributes: { bus: 'orders' } });
    expect(none.name).toBe('Symbol(none)');
    expect(none).not.toHaveProperty('payload');
  });

  it('names a once listener after the function that the app gave', async () => {
    const { lens, shapes } = recording();
    const bus = lens.wrap(new EventEmitter());
    bus.once('a', named('single'));
    const waiting = once(bus, 'b');
    bus.emit('a');
    bus.emit('b', 7);
    expect(await waiting).toEqual([7]);
    expect((await shapes())[0]).toBe('a(single)');
  });

  it('leaves a stream working', async () => {
    const { lens, spans } = recording();
    const stream = lens.wrap(new PassThrough());
    stream.end('hello');
    expect(String(await stream.toArray())).toBe('hello');
    expect((await spans()).map(({ name }) => name)).toContain('end');
  });

  it('works under a spy, put on before or after wrap', async () => {
    const { lens, shapes } = recording();
    const [before, after] = [new EventEmitter(), lens.wrap(new EventEmitter())];
    const spies = [vi.spyOn(before, 'emit'), vi.spyOn(after, 'emit')];
    for (const bus of [lens.wrap(before), after]) bus.on('a', named('heard')).emit('a', 1);
    for (const spy of spies) expect(spy.mock.calls).toEqual([['a', 1]]);
    expect(await shapes()).toEqual(['a(heard)', 'a(heard)']);
  });
});

it("a spy from before wrap keeps its own state, as node:test's does", () => {
  const bus = new EventEmitter();
  mock.method(bus, 'emit');
  recording().lens.wrap(bus).emit('a');
  expect(bus.emit.mock.callCount()).toBe(1);
});

it('a class that is patched, or swapped, after wrap sees the real listeners', async () => {
  const { lens, shapes } = recording();
  const bus = lens.wrap(new EventEmitter());
  const removed = vi.fn();
  bus.on('a', removed).on('a', named('stays'));
  class Filtering extends EventEmitter {
    emit(event) {
      this.off(event, removed);
      return super.emit(event);
    }
  }
  Object.setPrototypeOf(bus, Filtering.prototype).emit('a');
  expect(removed).not.toHaveBeenCalled();
  expect(await shapes()).toEqual(['a(stays)']);
});

it('eventemitter3 keeps the context of a listener', async () => {
  const bus = recording().lens.wrap(new EventEmitter3());
  const [context, listener] = [{}, vi.fn()];
  bus.on('a', listener, context).once('a', listener, context).emit('a');
  expect(listener.mock.contexts[0]).toBe(context);
  expect(listener.mock.contexts[1]).toBe(context);
});

describe('eventemitter2', () => {
  it('gives wildcard and onAny listeners the event really emitted', async () => {
    const { lens, spans } = recording();
    const bus = lens.wrap(new EventEmitter2({ wildcard: true }));
    bus.on('order.*', named('wild')).onAny(named('any'));
    bus.emit(['order', 'paid'], 1);
    expect((await spans()).map(({ name, event }) => [name, event])).toEqual([
      ['order.paid', undefined],
      ['any', 'order.paid'],
      ['wild', 'order.paid'],
    ]);
  });

  it.each([
    ['itself', (bus) => [bus]],
    ['its wildcard tree', ({ listenerTree: tree }) => [tree, tree.order, tree.order['*']]],
  ])('calls its listeners, with no warning, if %s is frozen after wrap', async (_, partsOf) => {
    const { lens, shapes, warnings } = recording();
    const bus = lens.wrap(new EventEmitter2({ wildcard: true }));
    const heard = [];
    bus.on('order.*', () => heard.push('wildcard')).onAny(() => heard.push('any'));
    for (const part of partsOf(bus)) Object.freeze(part);
    bus.emit('order.placed');
    expect([heard, (await shapes()).length, warnings]).toEqual([['any', 'wildcard'], 1, []]);
  });

  it('follows a listener that the bus defers, and returns its result', async () => {
    const { lens, shapes, span } = recording();
    const bus = lens.wrap(new EventEmitter2());
    bus.on(
      'a',
      named('deferred', async () => wait(20, 'result')),
      { async: true },
    );
    expect(await bus.emitAsync('a')).toEqual(['result']);
    await lens.settled();
    expect(await shapes()).toEqual(['a(deferred)']);
    expect((await span('deferred')).durationMs).toBeGreaterThan(10);
  });
});

describe('mitt', () => {
  it('traces wildcard handlers, also through methods taken after wrap', async () => {
    const { lens, shapes } = recording();
    const { on, emit } = lens.wrap(mitt());
    on('a', named('typed'));
    on('*', named('wild'));
    emit('a', 1);
    emit('unheard');
    expect(await shapes()).toEqual(['a(typed wild)', 'unheard(wild)']);
  });

  it("leaves an emit of the app's own in charge, and traces it where it reaches mitt's", async () => {
    const { lens, shapes } = recording();
    const bus = mitt();
    const { emit } = bus;
    bus.emit = (type, payload) => {
      emit('audit', type);
      return bus.all
        .get(type)
        .slice()
        .map((handler) => handler(payload));
    };
    lens.wrap(bus).on('double', (n) => n * 2);
    bus.on('audit', named('log'));
    expect(bus.emit('double', 2)).toEqual([4]);
    expect(await shapes()).toEqual(['audit(log)']);
  });

  it('calls and records each handler once when two buses share a Map', async () => {
    const { lens, spans } = recording();
    const all = new Map();
    const [one, other] = [lens.wrap(mitt(all)), lens.wrap(mitt(all))];
    const [typed, wild] = [vi.fn(), vi.fn()];
    one.on('a', typed);
    one.on('*', wild);
    one.emit('a', 1);
    other.emit('a', 2);
    expect(typed.mock.calls).toEqual([[1], [2]]);
    expect(wild.mock.calls).toEqual([
      ['a', 1],
      ['a', 2],
    ]);
    expect(await spans()).toHaveLength(6);
  });
});

it('emittery keeps its iterators and once', async () => {
  const { lens, shapes } = recording();
  const bus = lens.wrap(new Emittery());
  const [events, first] = [bus.events('a'), bus.once('a')];
  bus.onAny(named('any'));
  await bus.emit('a', 5);
  expect([await first, (await events.next()).value]).toEqual([5, 5]);
  await lens.settled();
  expect(await shapes()).toEqual([expect.stringMatching(/^a\(\S+ any\)$/)]);
});

it('EventTarget keeps handler objects, signals and cancelling', async () => {
  const { lens, shapes } = recording();
  const bus = lens.wrap(new EventTarget());
  expect(Object.getOwnPropertyNames(bus)).toEqual([]);
  const controller = new AbortController();
  class Guard {
    handleEvent(event) {
      event.preventDefault();
    }
  }
  bus.addEventListener('a', new Guard(), { signal: controller.signal });
  expect(bus.dispatchEvent(new Event('a', { cancelable: true }))).toBe(false);
  controller.abort();
  expect(bus.dispatchEvent(new Event('a', { cancelable: true }))).toBe(true);
  expect(await shapes()).toEqual(['a(Guard.handleEvent)', 'a']);
});

describe('any other bus', () => {
  it('is traced through an adapter', async () => {
    const { lens, shapes } = recording();
    const hub = lens.wrap(new Hub(), { adapter: hubAdapter });
    const relay = () => hub.publish('b', 2);
    hub.subscribe('a', relay);
    hub.subscribe('b', named('leaf'));
    hub.publish('a', 1);
    hub.unsubscribe('a', relay);
    hub.publish('a', 1);
    lens.unwrap(hub).publish('b', 1);
    expect(await shapes()).toEqual(['a(relay(b(leaf)))', 'a']);
  });

  it.each([new Hub(), null, 'bus', EventEmitter])('is refused with the list of those supported: %s', (bus) => {
    expect(() => recording().lens.wrap(bus)).toThrow(
      /node:events, eventemitter2, eventemitter3, mitt, emittery, EventTarget.*adapter/,
    );
  });

  it('is refused whole if it is frozen', () => {
    expect(() => recording().lens.wrap(Object.freeze(mitt()))).toThrow(/frozen or sealed/);
  });
});

describe('two lenses on one bus', () => {
  it('the later takes over, and hands back when it closes', async () => {
    const [first, second] = [recording(), recording()];
    const bus = second.lens.wrap(first.lens.wrap(new EventEmitter()));
    bus.emit('during');
    await second.lens.close();
    bus.emit('after');
    expect([await first.shapes(), await second.shapes()]).toEqual([['after'], ['during']]);
  });

  it('the ESM and CommonJS copies make one span per dispatch, and share what is sensitive', async () => {
    const app = project();
    await app.run(`
      const other = (await import('node:module')).createRequire(import.meta.url)('event-lens');
      const bus = other.createLens().wrap(createLens().wrap(new EventEmitter()));
      bus.on('a', function heard() {}).emit('a', sensitive({ card: 1 }));`);
    expect(await app.json('status')).toMatchObject({ traces: 1, spans: 2 });
    expect((await app.json('trace last')).spans[0].payload).toBe('[REDACTED]');
  });
});
