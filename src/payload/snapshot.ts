import { Buffer } from 'node:buffer';
import { types } from 'node:util';
import { writeDigits } from '../model/digits.ts';
import type { Json } from '../model/json.ts';
import { dataOf, functionName } from '../model/reflect.ts';
import { isCardNumber, type NumberRole } from './account-numbers.ts';
import { outlineOf } from './instances.ts';
import { quotesSecret, type Secrets, withoutSecrets, withSecret } from './known-secrets.ts';
import { REDACTED } from './redacted.ts';
import type { Redactor } from './redactor.ts';
import { isSecretAfter, isSecretKeyBelow, NAMING_KEYS, namesSecret, ownsSecrets } from './secret-context.ts';
import { isSecretValue } from './secret-keys.ts';
import { isSensitive } from './sensitive.ts';
import { type Key, MAX_KEY, SnapshotKeys } from './snapshot-keys.ts';
import { type Listing, listKeys, recentListing, rememberListing } from './wide-objects.ts';

/** No snapshot is longer than this. */
export const MAX_SNAPSHOT_BYTES = 16 * 1024;
/** The walk stops here, which leaves room for the entry in hand and for the marks of what was cut. */
const STOP_BYTES = MAX_SNAPSHOT_BYTES - 2560;
const MAX_DEPTH = 10;
const MAX_ITEMS = 100;
/** Up to here, copying character by character is quicker than a call. */
const SHORT_TEXT = 64;
const MAX_STRING = 2000;
const MAX_ENTITIES = 20;
const REDACTED_JSON = JSON.stringify(REDACTED);
const SMALLEST_CARD = 2e11;
const HUGE_BIGINT = 10n ** 200n;

const { isProxy } = types;
const lookUpGetter = (Object.prototype as { __lookupGetter__?: unknown }).__lookupGetter__ as (
  key: PropertyKey,
) => unknown;
const [QUOTE, COMMA, OPEN_LIST, CLOSE_LIST, OPEN, CLOSE] = Buffer.from('",[]{}') as unknown as [
  number,
  number,
  number,
  number,
  number,
  number,
];

/**
 * Copies any value as redacted, bounded JSON, and runs none of the app's code while it does.
 *
 * This is the hot path. It writes bytes straight into the batch in one pass, with each key's verdict and encoding
 * cached, because building a copy and then calling `JSON.stringify` costs more than the rest of a cascade together.
 */
export class Snapshotter {
  readonly redactor: Redactor;
  /** The entities that the latest snapshot came across, such as `Order:42`. */
  entities: string[] | undefined;
  /** The classes of the objects in the latest snapshot that hold data and are only named. */
  unreadable: string[] | undefined;
  /** The values that the latest snapshot hid. */
  hidden: Secrets | undefined;
  /** Those that its trace has hidden before, which an error inside it may quote. */
  private known: Secrets | undefined;
  private readonly keys: SnapshotKeys;
  private readonly ancestors: (object | undefined)[] = new Array(MAX_DEPTH).fill(undefined);
  /** For each ancestor, its class or the key that it stands under. */
  private readonly titles: string[] = new Array(MAX_DEPTH + 1).fill('');
  /** For each ancestor, the keys written so far, in case it turns out to be wide. */
  private readonly keyStack: string[] = new Array((MAX_DEPTH + 1) * MAX_ITEMS).fill('');
  private readonly scratch = Buffer.allocUnsafeSlow(MAX_SNAPSHOT_BYTES);
  private out: Buffer = this.scratch;
  private view: DataView = new DataView(this.scratch.buffer);
  /** What the key of the value in hand says of a long number. */
  private numberRole: NumberRole;
  private position = 0;
  private stop = 0;

  constructor(redactor: Redactor) {
    this.redactor = redactor;
    this.keys = new SnapshotKeys(redactor);
  }

  /** Writes a snapshot at `start`, where `MAX_SNAPSHOT_BYTES` must be free, and returns where it ends. */
  write(value: unknown, out: Buffer, start: number, known?: Secrets): number {
    if (out !== this.out) this.view = new DataView(out.buffer, out.byteOffset, out.length);
    this.out = out;
    this.position = start;
    this.stop = start + STOP_BYTES;
    this.entities = this.unreadable = this.hidden = undefined;
    this.known = known;
    this.titles[0] = '';
    this.numberRole = undefined;
    try {
      this.value(value, 0);
    } catch {
      // A module namespace that is still loading throws when read, and a full stack throws anywhere.
      this.ancestors.fill(undefined);
      this.position = start;
      this.ascii('"[Unreadable]"');
    }
    return this.position;
  }

  toText(value: unknown): string {
    return this.scratch.toString('utf8', 0, this.write(value, this.scratch, 0));
  }

  toJson(value: unknown): Json {
    return JSON.parse(this.toText(value)) as Json;
  }

  private value(value: unknown, depth: number): void {
    if (typeof value === 'string') this.string(value);
    else if (typeof value === 'number') this.number(value);
    else if (typeof value === 'boolean') this.ascii(value ? 'true' : 'false');
    else if (value === null) this.ascii('null');
    else if (typeof value === 'object') this.object(value, depth);
    else if (value === undefined) this.ascii('"[undefined]"');
    else if (typeof value === 'function') this.placeholder(`Function ${functionName(value) || 'anonymous'}`);
    else if (typeof value === 'symbol') this.typed('Symbol', value.description ?? '');
    else if (typeof value === 'bigint') {
      this.typed('BigInt', value < HUGE_BIGINT && value > -HUGE_BIGINT ? `${value}` : '[cut: over 200 digits]');
    }
  }

  private number(value: number): void {
    if (value >= 0 && (value | 0) === value) this.position = writeDigits(this.out, this.position, value | 0);
    else if (value >= SMALLEST_CARD && isCardNumber(`${value}`, this.numberRole)) this.hide(value);
    else this.ascii(Number.isFinite(value) ? `${value}` : `"[${value}]"`);
  }

  private object(value: object, depth: number): void {
    if (isSensitive(value)) this.hide(value);
    else if (isProxy(value)) this.ascii('"[Proxy]"');
    else if (depth > 0 && this.isAncestor(value, depth)) this.ascii('"[Circular]"');
    else if (depth >= MAX_DEPTH) this.ascii('"[cut: too deep]"');
    else {
      this.ancestors[depth] = value;
      const prototype = Object.getPrototypeOf(value) as object | null;
      if (Array.isArray(value)) this.array(value, depth + 1);
      else if (prototype === Object.prototype) this.plainObject(value, depth + 1);
      else this.instance(value, prototype, depth + 1);
      this.ancestors[depth] = undefined;
    }
  }

  private isAncestor(value: object, depth: number): boolean {
    for (let level = 0; level < depth; level++) if (this.ancestors[level] === value) return true;
    return false;
  }

  private array(items: unknown[], depth: number): void {
    this.out[this.position++] = OPEN_LIST;
    const { numberRole } = this;
    const title = this.titles[depth - 1] as string;
    let previous: unknown;
    for (let index = 0; index < items.length; index++) {
      if (index > 0) this.out[this.position++] = COMMA;
      if (this.isFull(index)) {
        this.ascii(`"[cut: ${items.length - index} more items]"`);
        break;
      }
      const isOwn = Object.hasOwn(items, index);
      const item = !isOwn ? undefined : lookUpGetter.call(items, index) ? '[Getter]' : items[index];
      // Names and values in turn: a Map's entry, a header pair, raw headers, the arguments of `emit('set', key, value)`.
      const isNamed =
        typeof previous === 'string' &&
        ((index % 2 === 1 && items.length % 2 === 0) || previous.startsWith('--')) &&
        (title === 'entries'
          ? isSecretValue(this.redactor.key(previous), item)
          : isSecretAfter(this.redactor.key, previous, item));
      this.titles[depth] = title;
      this.numberRole = numberRole;
      if (isNamed) this.hide(item);
      else this.value(item, depth);
      previous = item;
    }
    this.out[this.position++] = CLOSE_LIST;
  }

  /** `for...in` takes half the time of `Object.keys` here. On other objects it could meet a Proxy among the prototypes. */
  private plainObject(object: object, depth: number): void {
    this.out[this.position++] = OPEN;
    const listing = recentListing(object);
    if (listing) this.fields(object, listing, depth, false);
    else this.ownFields(object, depth);
    this.out[this.position++] = CLOSE;
  }

  private ownFields(object: object, depth: number): void {
    const { keyStack } = this;
    const base = depth * MAX_ITEMS;
    let written = 0;
    let omitted = 0;
    for (const name in object) {
      if (omitted > 0) {
        omitted++;
        continue;
      }
      const property = Object.getOwnPropertyDescriptor(object, name);
      if (!property) continue;
      if (written > 0) this.out[this.position++] = COMMA;
      if (this.isFull(written)) omitted = 1;
      else {
        keyStack[base + written++] = name;
        this.field(object, name, property, depth);
      }
    }
    if (omitted === 0) return;
    this.cutFields(omitted, false);
    rememberListing(object, keyStack.slice(base, base + written), written + omitted);
  }

  private fields(object: object, { names, count, isOld }: Listing, depth: number, afterOthers: boolean): void {
    for (let index = 0; index < count; index++) {
      if (index > 0 || afterOthers) this.out[this.position++] = COMMA;
      const name = names[index];
      if (name === undefined || this.isFull(index)) {
        this.cutFields(count - index, isOld);
        return;
      }
      this.field(object, name, Object.getOwnPropertyDescriptor(object, name) as PropertyDescriptor, depth);
    }
  }

  private field(object: object, name: string, property: PropertyDescriptor, depth: number): void {
    const key = this.keys.get(name);
    const { words, length, verdict, context, numberRole } = key;
    const { view, position } = this;
    for (let index = 0; index < words.length; index++)
      view.setInt32(position + 4 * index, words[index] as number, true);
    this.position = position + length;
    const { value } = property;
    this.numberRole = numberRole;
    const isSecret =
      (verdict !== 'plain' && isSecretValue(verdict, value)) ||
      (context !== undefined && this.isSecretInContext(object, key, value, depth));
    if (isSecret) this.hide(value);
    else if (property.get) this.ascii('"[Getter]"');
    else {
      if (typeof value === 'object') this.titles[depth] = name;
      this.value(value, depth);
    }
  }

  private hide(value: unknown): void {
    this.hidden = withSecret(this.hidden, value);
    this.ascii(REDACTED_JSON);
  }

  private isSecretInContext(object: object, key: Key, value: unknown, depth: number): boolean {
    const judge = this.redactor.key;
    const owner = this.titles[depth - 1] as string;
    if (key.owner !== owner) [key.owner, key.isSecretBelowOwner] = [owner, isSecretKeyBelow(judge, owner, key.name)];
    if (key.isSecretBelowOwner && isSecretValue('if-code', value)) return true;
    if (key.context === 'below' || !isSecretValue('secret', value)) return false;
    return NAMING_KEYS.some((name) => Object.hasOwn(object, name) && namesSecret(judge, name, dataOf(object, name)));
  }

  private isFull(written: number): boolean {
    return written >= MAX_ITEMS || this.position >= this.stop;
  }

  private cutFields(count: number, isEstimate: boolean): void {
    this.ascii(`"$cut":"[cut: ${isEstimate ? 'about ' : ''}${count} more keys]"`);
  }

  private instance(value: object, prototype: object | null, depth: number): void {
    const { type, opaque, hidesData, slots, slotsOnly, custom } = outlineOf(value, prototype, MAX_ITEMS);
    if (type !== undefined && (custom || opaque)) this.linkEntity(type, value);
    if (custom && ownsSecrets(type ?? '')) this.titles[depth - 1] = type ?? '';
    if (opaque) {
      if (hidesData) this.unreadable = [...new Set(this.unreadable).add(this.redactor.text(type ?? '', MAX_KEY))];
      this.placeholder(type ?? 'Object');
      return;
    }
    this.out[this.position++] = OPEN;
    if (type !== undefined) {
      this.ascii('"$type":');
      this.escaped(this.redactor.text(type, MAX_KEY));
    }
    if (typeof slots?.message === 'string')
      slots.message = withoutSecrets(withoutSecrets(slots.message, this.known), this.hidden);
    if (slots) this.fields(slots, listKeys(slots, MAX_ITEMS), depth, true);
    if (!slotsOnly) {
      const listing = listKeys(value, MAX_ITEMS);
      const names = slots ? listing.names.filter((name) => !Object.hasOwn(slots, name)) : listing.names;
      const count = listing.count - listing.names.length + names.length;
      this.fields(value, { names, count, isOld: listing.isOld }, depth, type !== undefined);
    }
    this.out[this.position++] = CLOSE;
  }

  private linkEntity(type: string, value: object): void {
    const id = dataOf(value, 'id');
    if (typeof id !== 'string' && typeof id !== 'number' && typeof id !== 'bigint') return;
    if (this.redactor.key('id') !== 'plain' || this.redactor.key(`${type} id`) !== 'plain') return;
    const entity = `${this.redactor.text(type, MAX_KEY)}:${this.redactor.text(`${id}`, MAX_KEY, false, 'id')}`;
    this.entities ??= [];
    if (this.entities.length < MAX_ENTITIES && !this.entities.includes(entity)) this.entities.push(entity);
  }

  private string(given: string): void {
    const isQuoting = quotesSecret(given, this.known) || quotesSecret(given, this.hidden);
    const text = isQuoting ? withoutSecrets(withoutSecrets(given, this.known), this.hidden) : given;
    const room = Math.max(MAX_KEY, this.stop - this.position);
    if (text.length <= Math.min(MAX_STRING, room) && this.redactor.isPlain(text)) {
      this.out[this.position++] = QUOTE;
      if (text.length <= SHORT_TEXT) this.ascii(text);
      else this.position += this.out.write(text, this.position, 'latin1');
      this.out[this.position++] = QUOTE;
      return;
    }
    let clean = this.redactor.text(text, Math.min(MAX_STRING, room), false, this.numberRole);
    // A character takes up to six bytes once it is escaped.
    if (clean.length * 6 > room && Buffer.byteLength(JSON.stringify(clean)) > room + MAX_KEY) {
      clean = this.redactor.text(text, Math.max(MAX_KEY, Math.floor(room / 6)), false, this.numberRole);
    }
    this.escaped(clean);
  }

  private typed(type: string, value: string): void {
    this.ascii(`{"$type":"${type}","value":`);
    this.string(value);
    this.out[this.position++] = CLOSE;
  }

  private placeholder(name: string): void {
    this.escaped(`[${this.redactor.text(name, MAX_KEY)}]`);
  }

  private escaped(text: string): void {
    this.position += this.out.write(JSON.stringify(text), this.position);
  }

  private ascii(text: string): void {
    const { out, position } = this;
    for (let index = 0; index < text.length; index++) out[position + index] = text.charCodeAt(index);
    this.position = position + text.length;
  }
}
