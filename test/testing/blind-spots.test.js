import { EventEmitter } from 'node:events';
import { setTimeout as wait } from 'node:timers/promises';
import Database from 'better-sqlite3';
import Emittery from 'emittery';
import EventEmitter2 from 'eventemitter2';
import EventEmitter3 from 'eventemitter3';
import { describe, expect, it } from 'vitest';
import { named } from '../support/recording.js';
import { watching } from '../support/services.js';

const db = new Database(':memory:');
const ABOUT_ABSENCE = [
  ['assertEventNotDispatched', 'other'],
  ['assertEventDispatched', 'other', 0],
  ['assertListenerExecuted', 'other', 0],
  ['assertNoExceptions'],
  ['assertNoAnomalies'],
];
const ABOUT_LISTENERS = [['assertNoExceptions'], ['assertNoAnomalies'], ['assertMaxQueries', 9]];

function shop(options, listener = () => {}) {
  const { lens, warnings } = watching(options);
  const bus = lens.wrap(new EventEmitter()).on('order.placed', named('charge', listener));
  return { lens, warnings, bus, place: () => lens.record(() => bus.emit('order.placed')) };
}

function expectAllToFail(run, assertions, message) {
  for (const [name, ...args] of assertions) expect(() => run[name](...args), name).toThrow(message);
}

describe('no assertion vouches for an absence', () => {
  it('except where the lens was looking', async () => {
    const run = await shop().place();
    for (const [name, ...args] of [...ABOUT_ABSENCE, ...ABOUT_LISTENERS])
      expect(() => run[name](...args)).not.toThrow();
  });

  it.each([
    [/paused/, ({ lens }) => lens.pause()],
    [/closed/, ({ lens }) => lens.close()],
    [/not wrapped a bus/, ({ lens, bus }) => lens.unwrap(bus)],
    [/taken over/, ({ bus }) => watching().lens.wrap(bus)],
  ])('in a recording made while %s', async (message, blind) => {
    const app = shop();
    await blind(app);
    const run = await app.place();
    app.lens.resume();
    expectAllToFail(run, ABOUT_ABSENCE, message);
  });

  it('but a recording stays good after its lens is closed or its bus is taken', async () => {
    const { lens, bus, place } = shop();
    const run = await place();
    watching().lens.wrap(bus);
    await lens.close();
    for (const [name, ...args] of ABOUT_ABSENCE) expect(() => run[name](...args)).not.toThrow();
  });

  it('while a listener is running, or has returned a thenable', async () => {
    const nested = ['assertEventChain', 'order.placed', [{ charge: {} }]];
    const running = shop({}, () => wait(20));
    running.bus.emit('order.placed');
    expectAllToFail(running.lens, [...ABOUT_LISTENERS, nested], /still running/);
    // biome-ignore lint/suspicious/noThenProperty: it stands for a Bluebird promise
    const thenable = await shop({}, () => ({ then() {} })).place();
    expectAllToFail(thenable, [...ABOUT_LISTENERS, nested, ['assertEffects', 'charge', { query: 0 }]], /thenable/);
  });

  it('on a bus whose listeners it cannot reach', async () => {
    const { bus, place } = shop();
    Object.freeze(bus._events);
    expectAllToFail(
      await place(),
      [...ABOUT_LISTENERS, ['assertListenerExecuted', 'charge', 0]],
      /not watched on this bus/,
    );
  });

  it('among the events that its options leave out', async () => {
    const run = await shop({ ignore: ['order.placed'] }).place();
    expectAllToFail(
      run,
      [
        ['assertEventNotDispatched', 'order.*'],
        ['assertListenerExecuted', 'charge', 0],
      ],
      /leaves out/,
    );
    run.assertEventNotDispatched('stock.*');
  });

  it.each([EventEmitter, EventEmitter2, EventEmitter3, Emittery])(
    'of what went through an emit that was bound before wrap, on bus %#',
    async (Bus) => {
      const [{ lens }, bus, heard] = [watching(), new Bus(), []];
      const emit = bus.emit.bind(bus);
      lens.wrap(bus).on(
        'order.placed',
        named('charge', (order) => heard.push(order)),
      );
      const early = await lens.record(() => Promise.all([emit('order.placed', 1), emit('unheard')]));
      const names = ['order.placed', 'unheard'].map((event) => ['assertEventNotDispatched', event]);
      const others = [
        ['assertEventDispatched', 'unheard'],
        ['assertListenerExecuted', 'charge', 0],
      ];
      expectAllToFail(early, [...names, ...others, ...ABOUT_LISTENERS], /copy of emit from before/);
      early.assertEventNotDispatched('other');
      const usual = await lens.record(() => Promise.all([bus.emit('order.placed', 2), bus.emit('unheard')]));
      for (const [name, ...args] of ABOUT_LISTENERS) usual[name](...args);
      expect(heard).toEqual([1, 2]);
      expect(Object.getOwnPropertyDescriptor(lens.unwrap(bus), '_events')?.get).toBeUndefined();
    },
  );

  it('of a name that is misspelt', async () => {
    const run = await shop().place();
    expect(() => run.assertEventNotDispatched('order.plcaed')).toThrow(/Did you mean order.placed\?/);
    expect(() => run.assertListenerExecuted('chrage', 0)).toThrow(/Did you mean charge\?/);
    run.assertEventNotDispatched('order.paid');
  });

  it('once spans were dropped', () => {
    const { lens, bus } = shop({ payloads: false, detectMutations: false }, () => new Promise(() => {}));
    for (let count = 0; count < 50_100; count++) bus.emit('order.placed');
    expect(() => lens.assertEventNotDispatched('other')).toThrow(/spans were dropped, so nothing can be asserted/);
  });

  it('of queries that another test lens has taken', async () => {
    const other = shop({}, () => db.exec('select 1'));
    const run = await shop().lens.record(() => other.bus.emit('order.placed'));
    expect(() => run.assertMaxQueries(0)).toThrow(/Another test lens/);
  });

  it.each([
    ['regression', {}, /no history/],
    ['payload-mutation', { detectMutations: false }, /detectMutations is off/],
    ['schema-drift', { payloads: false }, /payloads is off/],
    ['sla-breach', {}, /no budgets/],
  ])('of %s, which it does not look for', async (type, options, message) => {
    const run = await shop(options).place();
    expect(() => run.assertNoAnomalies([type])).toThrow(message);
  });
});

it('warns of each argument that a test lens has no use for', async () => {
  const { lens, warnings } = shop({ store: 'x.db', sampleRate: 0.5, enabled: true });
  const run = await lens.record(() => {}, { timeout: 5 });
  run.assertEventNotDispatched('other', { id: 1 });
  run.assertMaxQueries(0, 'charge');
  expect(warnings.map((warning) => warning.split(':')[0])).toEqual([
    'createTestLens ignores store, sampleRate',
    'lens.record ignores the option "timeout"',
    'assertEventNotDispatched ignores argument 2',
    'assertMaxQueries ignores argument 2',
  ]);
});
