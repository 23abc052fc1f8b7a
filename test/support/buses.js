import { EventEmitter } from 'node:events';
import Emittery from 'emittery';
import EventEmitter2 from 'eventemitter2';
import EventEmitter3 from 'eventemitter3';
import mitt from 'mitt';

const plain = {
  on: (bus, event, fn) => bus.on(event, fn),
  off: (bus, event, fn) => bus.off(event, fn),
  emit: (bus, event, payload) => bus.emit(event, payload),
  payloadOf: (span) => span.payload,
  stopsOnThrow: true,
};

class Announcing extends EventEmitter {
  emit(event, ...args) {
    return super.emit(event, ...args);
  }
}

class Publishing extends EventEmitter {
  publish(event, payload) {
    return super.emit(event, payload);
  }
}

class Relaying extends Emittery {
  publish(event, payload) {
    return super.emit(event, payload);
  }
}

/** A bus that the lens does not know, and the adapter for it that docs/buses.md shows. */
export class Hub {
  topics = new Map();
  subscribe(topic, fn) {
    this.topics.set(topic, [...(this.topics.get(topic) ?? []), fn]);
  }
  unsubscribe(topic, fn) {
    this.topics.set(
      topic,
      this.topics.get(topic)?.filter((other) => other !== fn),
    );
  }
  publish(topic, message) {
    for (const fn of this.topics.get(topic) ?? []) fn(message);
  }
}

export function hubAdapter(hub, tap) {
  const { subscribe, unsubscribe, publish } = hub;
  hub.subscribe = (topic, fn) => subscribe.call(hub, topic, tap.listener(fn, topic));
  hub.unsubscribe = (topic, fn) => unsubscribe.call(hub, topic, tap.listener(fn));
  hub.publish = (topic, message) => tap.dispatch(topic, [message], () => publish.call(hub, topic, message));
  return () => {
    hub.publish = publish;
  };
}

const taken = new WeakMap();

/** Every kind of bus, and every road to a dispatch on it, behind one set of verbs. */
export const BUSES = {
  'node:events': { ...plain, create: () => new EventEmitter() },
  'a subclass that overrides emit': { ...plain, create: () => new Announcing() },
  'a subclass that calls super.emit': {
    ...plain,
    create: () => new Publishing(),
    emit: (bus, ...args) => bus.publish(...args),
  },
  eventemitter3: { ...plain, create: () => new EventEmitter3() },
  eventemitter2: { ...plain, create: () => new EventEmitter2() },
  'eventemitter2 with wildcards': { ...plain, create: () => new EventEmitter2({ wildcard: true }) },
  'eventemitter2 emitAsync': {
    ...plain,
    create: () => new EventEmitter2(),
    emit: (bus, ...args) => bus.emitAsync(...args),
  },
  mitt: { ...plain, create: () => mitt() },
  'mitt destructured before wrap': {
    ...plain,
    create() {
      const bus = mitt();
      taken.set(bus, { ...bus });
      return bus;
    },
    on: (bus, event, fn) => taken.get(bus).on(event, fn),
    off: (bus, event, fn) => taken.get(bus).off(event, fn),
    emit: (bus, event, payload) => taken.get(bus).emit(event, payload),
  },
  emittery: { ...plain, create: () => new Emittery(), stopsOnThrow: false },
  'an emittery subclass that calls super.emit': {
    ...plain,
    create: () => new Relaying(),
    emit: (bus, ...args) => bus.publish(...args),
    stopsOnThrow: false,
  },
  'emittery emitSerial': { ...plain, create: () => new Emittery(), emit: (bus, ...args) => bus.emitSerial(...args) },
  EventTarget: {
    create: () => new EventTarget(),
    on: (bus, event, fn) => bus.addEventListener(event, fn),
    off: (bus, event, fn) => bus.removeEventListener(event, fn),
    emit: (bus, event, detail) => bus.dispatchEvent(new CustomEvent(event, { detail })),
    payloadOf: (span) => span.payload.detail,
    stopsOnThrow: false,
  },
};
