import { EventEmitter } from 'node:events';
import { type Adapter, hasMethods } from './adapter.ts';
import { allEntries, attachRegistryBus, itemsOf, type Registry, type RegistryBus } from './registry-bus.ts';
import { entryOf, Swap } from './swap.ts';

/** Node 24 does not copy a list to call it. It counts the emits under way on the list, and copies one that must change. */
const EMITTING = ((): symbol | undefined => {
  const probe = new EventEmitter().on('a', () => {}).on('a', () => {}) as RegistryBus;
  return Object.getOwnPropertySymbols(probe._events?.a ?? []).find(
    ({ description }) => description === 'events.emitting',
  );
})();

class NodeSwap extends Swap<RegistryBus> {
  private counted: Record<symbol, number> | undefined;

  protected put(): void {
    const stored = EMITTING && !this.counted ? entryOf(this.bus._events, this.event) : undefined;
    if (EMITTING && Array.isArray(stored) && EMITTING in stored) {
      this.counted = stored as unknown as Record<symbol, number>;
      (this.counted[EMITTING] as number)++;
    }
    this.due = this.replaceFunctions(this.bus._events, this.event);
  }

  override end(): void {
    super.end();
    if (EMITTING && this.counted) (this.counted[EMITTING] as number)--;
  }
}

const registry: Registry<RegistryBus> = {
  // With `captureRejections` the bus does look at a returned promise, and a derived one serves it equally.
  emitters: { emit: { discards: true } },
  adders: ['on', 'addListener', 'prependListener', 'once', 'prependOnceListener'],
  accessors: ['off', 'removeListener', 'removeAllListeners', 'listeners', 'rawListeners', 'listenerCount'],
  createSwap: (bus, event, context) => new NodeSwap(bus, event, context),
  listeners: (bus) => allEntries(bus._events),
  listenersOf: (bus, event) => itemsOf(bus._events, event),
};

export const nodeEvents: Adapter = {
  name: 'node:events',
  matches: (bus) => '_events' in bus && hasMethods(bus, 'emit', 'on', 'rawListeners'),
  attach: (bus, tap, patches) => attachRegistryBus(bus, registry, tap, patches),
};
