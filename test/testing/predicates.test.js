import { EventEmitter } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { sensitive } from '../../src/index.ts';
import { rememberPayload } from '../../src/testing/payload-memory.ts';
import { watching } from '../support/services.js';

class Order {
  #total = 5;
  get total() {
    return this.#total;
  }
}
const order = new Order();
const nested = (depth) => (depth === 0 ? 'bottom' : { next: nested(depth - 1) });

function emitted(payload, listener = () => {}) {
  const { lens } = watching();
  lens.wrap(new EventEmitter()).on('a', listener).emit('a', payload);
  return lens;
}

it.each([
  ['a redacted value', { token: 'abc' }, ({ token }) => token === 'abc'],
  ['a sensitive object', { card: sensitive({ last: 4 }) }, ({ card }) => card.last === 4],
  ['the end of a long text', { text: `${'x'.repeat(9000)}end` }, ({ text }) => text.endsWith('end')],
  ['the end of a long list', [...Array(500).keys()], (list) => list.includes(499)],
  ['a deep value', nested(15), (value) => isDeepStrictEqual(value, nested(15))],
  ['undefined and NaN', { a: undefined, b: Number.NaN }, ({ a, b }) => a === undefined && Number.isNaN(b)],
  ['a Date', { at: new Date(5) }, ({ at }) => at > new Date(0)],
  ['a BigInt', { id: 1n }, ({ id }) => id === 1n],
  ['a Map', new Map([['a', 1]]), (map) => [...map.entries()].length === 1],
  ['bytes', Buffer.from('hi'), (bytes) => bytes.toString() === 'hi'],
  ['an instance', { order }, (payload) => payload.order === order && payload.order.total === 5],
  ['an emitter', Object.assign(new EventEmitter(), { id: 7 }), ({ id }) => id === 7],
  ['a Proxy', new Proxy({ id: 7 }, {}), ({ id }) => id === 7],
  ['a secret named value, beside a Date', { at: new Date(), token: { value: 1 } }, ({ token }) => token.value === 1],
  ["a snapshot's Date", { at: new Date(0) }, ({ at }) => at.$type === 'Date' && at.value.startsWith('1970')],
  ["a snapshot's Map", new Map([['a', 1]]), ({ entries }) => entries[0][1] === 1],
  ['the snapshot on the span', { token: 'abc' }, (_, span) => span.payload.token === '[REDACTED]'],
])('a predicate reads %s', (_, payload, predicate) => {
  const lens = emitted(payload);
  lens.assertEventDispatched('a', predicate);
  expect(() => lens.assertEventNotDispatched('a', predicate)).toThrow(/was dispatched 1 time/);
});

it('a predicate gets the payload as it was before the listeners changed it, and a failure shows no secret', () => {
  const make = () => ({
    token: 'MARK',
    items: [{ n: 1 }],
    at: new Date(0),
    seen: new Set([1]),
    by: new Map([[1, { n: 1 }]]),
  });
  const lens = emitted(make(), (payload) => {
    payload.items[0].n++;
    payload.items.push({});
    payload.at.setTime(9);
    payload.seen.clear();
    payload.by.get(1).n++;
    delete payload.token;
  });
  lens.assertEventDispatched('a', (payload) => isDeepStrictEqual(payload, make()));
  expect(() => lens.assertEventNotDispatched('a', () => true)).toThrow(/^(?![\s\S]*MARK)[\s\S]*REDACTED/);
});

it("a predicate gets an EventTarget's event with its detail as it was", () => {
  const { lens } = watching();
  const target = lens.wrap(new EventTarget());
  target.addEventListener('a', ({ detail }) => detail.n++);
  target.dispatchEvent(new CustomEvent('a', { detail: { n: 1, token: 'abc' } }));
  lens.assertEventDispatched('a', ({ type, detail }) => type === 'a' && detail.n === 1 && detail.token === 'abc');
});

it('any payload is remembered whole, whatever is then done to it', () => {
  const wreck = (value) => {
    if (typeof value !== 'object' || value === null) return;
    for (const child of [
      ...Object.values(value),
      ...(value instanceof Map || value instanceof Set ? value.values() : []),
    ])
      wreck(child);
    value.clear?.call(value);
    for (const key of Object.keys(value)) delete value[key];
  };
  const payloads = fc.anything({ withMap: true, withSet: true, withBigInt: true, key: fc.constantFrom('a', 'b', 'c') });
  fc.assert(
    fc.property(payloads, (payload) => {
      const [copy, recall] = [structuredClone(payload), rememberPayload(payload)];
      wreck(payload);
      expect(recall()).toEqual(copy);
    }),
  );
});

it('an event is found by its real name, although the recorded one is redacted or cut', () => {
  const { lens } = watching();
  const names = ['reset?token=0123456789abcdef', `${'long.'.repeat(60)}end`];
  for (const name of names) lens.wrap(new EventEmitter()).emit(name);
  for (const name of names) {
    expect(lens.tree()).not.toContain(name);
    expect(() => lens.assertEventNotDispatched(name)).toThrow(/was dispatched 1 time/);
  }
});

it('gives the bytes as they were before a listener changed them', () => {
  const lens = emitted({ data: Buffer.from('abc') }, ({ data }) => data.fill(0));
  lens.assertEventDispatched('a', ({ data }) => data.toString() === 'abc');
});

it('does not answer from a private field that a listener has changed', () => {
  class Account {
    #balance = 5;
    spend() {
      this.#balance = 0;
    }
    get balance() {
      return this.#balance;
    }
  }
  const lens = emitted(new Account(), (account) => account.spend());
  expect(() => lens.assertEventNotDispatched('a', ({ balance }) => balance === 5)).toThrow(/private field/);
});

it('refuses a predicate that returns nothing', () => {
  const forgetful = ({ id }) => {
    Boolean(id);
  };
  expect(() => emitted({ id: 1 }).assertEventNotDispatched('a', forgetful)).toThrow(/no return statement/);
});
