import { type Adapter, hasMethods } from './adapter.ts';
import { allEntries, attachRegistryBus, type Registry, type RegistryBus } from './registry-bus.ts';
import { Swap } from './swap.ts';

class NodeSwap extends Swap<RegistryBus> {
  protected put(): void {
    this.due = this.replaceFunctions(this.bus._events, this.event);
  }
}

const registry: Registry<RegistryBus> = {
  // With `captureRejections` the bus does look at a returned promise, and a derived one serves it equally.
  emitters: { emit: { discards: true } },
  adders: ['on', 'addListener', 'prependListener', 'once', 'prependOnceListener'],
  accessors: ['off', 'removeListener', 'removeAllListeners', 'listeners', 'rawListeners', 'listenerCount'],
  createSwap: (bus, event, context) => new NodeSwap(bus, event, context),
  listeners: (bus) => allEntries(bus._events),
};

export const nodeEvents: Adapter = {
  name: 'node:events',
  matches: (bus) => '_events' in bus && hasMethods(bus, 'emit', 'on', 'rawListeners'),
  attach: (bus, tap, patches) => attachRegistryBus(bus, registry, tap, patches),
};
