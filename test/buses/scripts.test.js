import { setImmediate } from 'node:timers/promises';
import EventEmitter2 from 'eventemitter2';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { BUSES } from '../support/buses.js';
import { named, recording } from '../support/recording.js';

// Runs the same random script on a bare and on a wrapped bus, and compares all that an app could observe.

const NODE = [
  'on',
  'once',
  'prependListener',
  'prependOnceListener',
  'off',
  'listeners',
  'rawListeners',
  'listenerCount',
  'removeAllListeners',
  'eventNames',
];
const EE2 = [
  'on',
  'once',
  'prependListener',
  'prependOnceListener',
  'off',
  'listeners',
  'removeAllListeners',
  'onAny',
  'offAny',
  'prependAny',
  'many',
  'listenersAny',
];
const withMeta = (options) => ({
  ...BUSES.eventemitter2,
  create: () => new EventEmitter2({ newListener: true, removeListener: true, maxListeners: 0, ...options }),
});
const NODE_EVENTS = ['a', 'b', 'error', 'newListener', 'removeListener', '__proto__'];

const CASES = {
  'node:events': [NODE, NODE_EVENTS],
  'a subclass that overrides emit': [NODE, NODE_EVENTS],
  'a subclass that calls super.emit': [NODE, NODE_EVENTS],
  eventemitter3: [
    ['on', 'once', 'off', 'listeners', 'listenerCount', 'removeAllListeners', 'eventNames'],
    ['a', 'b', 'error', '__proto__'],
  ],
  eventemitter2: [EE2, ['a', 'b', 'error', 'newListener', 'removeListener'], withMeta()],
  'eventemitter2 with wildcards': [EE2, ['a.b', 'a.*', '**', 'a', '*.b', 'error'], withMeta({ wildcard: true })],
  'eventemitter2 emitAsync': [EE2, ['a', 'b', 'error']],
  mitt: [
    ['on', 'off'],
    ['a', 'b', '*'],
  ],
  'mitt destructured before wrap': [
    ['on', 'off'],
    ['a', 'b', '*'],
  ],
  emittery: [
    ['on', 'off', 'onAny', 'offAny', 'listenerCount', 'clearListeners'],
    ['a', 'b'],
  ],
  'emittery emitSerial': [
    ['on', 'off', 'onAny', 'offAny', 'listenerCount', 'clearListeners'],
    ['a', 'b'],
  ],
  EventTarget: [
    ['on', 'off', 'onceOption'],
    ['a', 'b'],
  ],
};
const LISTENERS = 4;

async function play(driver, { steps, reactions, wrapAt }, wrap, canThrow) {
  const log = [];
  const bus = driver.create();
  bus.setMaxListeners?.(0);
  let fuel = 30;
  let calls = 0;
  const show = (value) => {
    if (value === bus) return 'bus';
    if (typeof value === 'function')
      return listeners.includes(value) ? value.name : `wrapper of ${show(value.listener ?? value._origin)}`;
    if (value instanceof Event) return `${value.type} ${value.detail}`;
    if (value instanceof Error) return value.message.split(' (')[0];
    return Array.isArray(value) ? value.map(show) : value;
  };
  const listeners = reactions.map((reaction, index) =>
    named(`listener${index}`, function (...args) {
      calls++;
      log.push([index, show(this), show(args)]);
      for (const step of reaction) {
        if (step.verb === 'throw' && canThrow) throw new Error(`from ${index}`);
        if (fuel-- > 0) perform(step);
      }
      return index;
    }),
  );
  function call({ verb, event, listener, bare }) {
    const fn = listeners[listener];
    if (verb === 'emit' || verb === 'throw') return driver.emit(bus, event, listener);
    if (verb === 'on' || verb === 'off') return driver[verb](bus, event, fn);
    if (verb === 'onceOption') return bus.addEventListener(event, fn, { once: true });
    if (verb === 'many') return bus.many(event, 2, fn);
    if (verb.endsWith('Any')) return bus[verb](fn);
    if (/^(?:once|prepend)/.test(verb)) return bus[verb](event, fn);
    return bare ? bus[verb]() : bus[verb](event);
  }
  const outcomes = [];
  function perform(step) {
    try {
      const result = call(step);
      if (result instanceof Promise) outcomes.push(result.then(show, show));
      else log.push([step.verb, show(result)]);
    } catch (error) {
      log.push([step.verb, 'threw', show(error)]);
    }
  }

  for (const [index, step] of steps.entries()) {
    if (index === Math.min(wrapAt, steps.length - 1)) wrap(bus);
    perform(step);
    await setImmediate();
  }
  return { log, calls, outcomes: await Promise.all(outcomes), keys: Object.keys(bus) };
}

it.each(Object.keys(CASES))('%s behaves the same wrapped as bare', async (name) => {
  const [verbs, events, driver = BUSES[name]] = CASES[name];
  const step = fc.record({
    verb: fc.oneof(fc.constantFrom('on', 'emit'), fc.constantFrom(...verbs, 'throw')),
    event: fc.oneof(fc.constant(events[0]), fc.constantFrom(...events)),
    listener: fc.nat(LISTENERS - 1),
    bare: fc.boolean(),
  });
  const script = fc.record({
    steps: fc.array(step, { minLength: 4, maxLength: 16 }),
    reactions: fc.array(fc.array(step, { maxLength: 2 }), { minLength: LISTENERS, maxLength: LISTENERS }),
    wrapAt: fc.oneof(fc.constant(0), fc.nat(5)),
  });
  const { lens, warnings, spans } = recording();
  // EventTarget turns a throw into an uncaught exception.
  const canThrow = name !== 'EventTarget';
  await fc.assert(
    fc.asyncProperty(script, async (steps) => {
      expect(await play(driver, steps, lens.wrap, canThrow)).toEqual(await play(driver, steps, () => {}, canThrow));
    }),
  );
  await lens.settled();
  const recorded = await spans();
  expect(recorded.filter(({ kind }) => kind === 'listener').length).toBeGreaterThan(100);
  expect(recorded.filter(({ status }) => status === 'unfinished')).toEqual([]);
  expect(warnings).toEqual([]);
});
