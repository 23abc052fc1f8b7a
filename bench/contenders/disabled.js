import { deepStrictEqual } from 'node:assert';
import { EventEmitter } from 'node:events';
import { createLens } from 'event-lens';
import { orderCascade } from '../cascade.js';

export default function disabled() {
  const bus = createLens({ enabled: false }).wrap(new EventEmitter());
  deepStrictEqual(Object.getOwnPropertyDescriptors(bus), Object.getOwnPropertyDescriptors(new EventEmitter()));
  return orderCascade({ bus });
}
