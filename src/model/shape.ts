import { fieldPath } from './json.ts';

/** What has been seen at one place in an event's payloads. It is stored as JSON, and holds no values. */
export interface Shape {
  /** `string`, `number`, `boolean`, `null`, `object`, `array`, `arguments`, or a built-in class such as `Date`. */
  types: string[];
  /** How many payloads have had this place, counted only as far as learning needs. */
  seen: number;
  /** Named fields, or the positions of several arguments. A list, since `__proto__` can be a key. */
  fields?: Field[];
  /** The items of an array or Set, and the values of a Map. */
  items?: Shape;
  /** The values under keys that are ids. */
  values?: Shape;
  /** Every key here is an id. */
  isMap?: true;
  /** Some of its keys have been out of sight, so a new one is no news. */
  isPartial?: true;
  /** How many payloads have brought new keys. */
  growth?: number;
  /** The type that it changed to, while no other has been seen since. */
  changedTo?: string;
  /** `seen` at the time of that change. */
  changedAt?: number;
}

export interface Field {
  name: string;
  shape: Shape;
  optional?: true;
  /** How it changed, while its earlier form has not been seen since; and the `seen` of its object at that time. */
  changed?: 'added' | 'removed';
  changedAt?: number;
}

export interface Drift {
  /** Such as `items[].price` or `stock.*.count`; empty for the payload itself. */
  path: string;
  /** `invalid` comes from a declared schema only. */
  change: 'added' | 'removed' | 'type' | 'invalid';
  from?: string;
  to?: string;
  /** A declared schema's own words. */
  reason?: string;
}

export interface ShapeChange extends Drift {
  at: string;
  correlationId: string;
  accepted?: true;
}

/** All that is known of one event's payloads. */
export interface EventShape {
  /** Absent if the event has a declared schema. */
  shape?: Shape;
  /** Oldest first. */
  history: ShapeChange[];
}

/** A field's name may be the position of an argument, such as `[0]`. */
export function pathOfField(parent: string, name: string): string {
  return /^\[\d+\]$/.test(name) ? parent + name : fieldPath(parent, name);
}

export function pathOfItems(parent: string): string {
  return `${parent}[]`;
}

export function pathOfValues(parent: string): string {
  return parent ? `${parent}.*` : '*';
}
