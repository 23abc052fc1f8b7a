import { EventEmitter } from 'node:events';
import { ignoring } from '../model/arguments.ts';
import { LensError, messageOf, quote } from '../model/lens-error.ts';
import type { Sieve } from '../recorder/bus-view.ts';
import { Patches } from '../recorder/patches.ts';
import type { BusFacts, Tap } from '../recorder/tap.ts';
import type { Adapter } from './adapter.ts';
import { type BusAdapter, customAdapter } from './custom.ts';
import { emittery } from './emittery.ts';
import { eventTarget } from './event-target.ts';
import { eventemitter2 } from './eventemitter2.ts';
import { eventemitter3 } from './eventemitter3.ts';
import { mitt } from './mitt.ts';
import { nodeEvents } from './node-events.ts';

export interface WrapOptions<Bus> {
  /** Shown on the bus's dispatches, to tell several buses apart. */
  name?: string | undefined;
  /** For a bus of a kind that the lens does not know. */
  adapter?: BusAdapter<Bus> | undefined;
}

/** The first that matches is used, so one whose methods another also has comes after that one. */
const ADAPTERS: readonly Adapter[] = [nodeEvents, eventemitter2, eventemitter3, mitt, emittery, eventTarget];

/** How a bus that nobody wrapped by hand is traced. */
export interface Automatic {
  sieve: Sieve;
  patchesFor(bus: object): Patches;
}

/** One lens's wish to trace a bus. Only the latest claim on a bus is attached. */
interface Claim {
  owner: { closed: boolean };
  /** Nobody wrapped it by hand. */
  isAutomatic: boolean;
  options?: { name: string | undefined; adapter: unknown };
  tap(): Tap | undefined;
  attach(): void;
  detach(): void;
}

// One table per process, so that copies of the package never put two layers on a bus. Under Jest each test file has
// globals of its own, and Node's modules are what they share.
const KEY = Symbol.for('event-lens.claims');
const shared = EventEmitter as { [KEY]?: WeakMap<object, Claim[]> };
if (!shared[KEY]) Object.defineProperty(shared, KEY, { value: new WeakMap() });
const claims = shared[KEY] as WeakMap<object, Claim[]>;

/** A WeakRef keeps its target until the event loop turns, so only this many buses are remembered for `close`. */
const MAX_REMEMBERED = 1000;

export const NO_BUS = 'This lens has not wrapped a bus. Call lens.wrap(bus) first.';

/** Throws if the bus cannot be traced. */
export function adapterFor<Bus>(bus: Bus, options: WrapOptions<Bus> | undefined): Adapter {
  const { name, adapter } = options ?? {};
  if (name !== undefined && typeof name !== 'string')
    throw new TypeError(`lens.wrap: name is ${quote(name)}; expected a string`);
  if (adapter !== undefined && typeof adapter !== 'function') {
    throw new TypeError(`lens.wrap: adapter is ${quote(adapter)}; expected a function (bus, tap) => undo`);
  }
  const candidates = adapter ? [customAdapter(adapter)] : ADAPTERS;
  const found = Object(bus) === bus ? candidates.find((candidate) => candidate.matches(bus as object)) : undefined;
  if (found) return found;
  throw new TypeError(
    `lens.wrap: ${quote(bus)} is not an event bus that event-lens knows. ` +
      `It supports instances of ${ADAPTERS.map((known) => known.name).join(', ')}. ` +
      'For any other, pass { adapter }; see docs/buses.md.',
  );
}

function warnOfChangedOptions<Bus>(earlier: Claim, options: WrapOptions<Bus> | undefined): void {
  for (const key of ['name', 'adapter'] as const) {
    if (options?.[key] !== undefined && options[key] !== earlier.options?.[key])
      earlier
        .tap()
        ?.recorder.warn(ignoring('lens.wrap', `the new ${key}`, 'the bus is wrapped already; unwrap it first'));
  }
}

/** The buses that one lens has wrapped. */
export class WrappedBuses {
  closed = false;
  private readonly createTap: (facts: BusFacts) => Tap;
  private remembered: WeakRef<object>[] = [];
  private wraps = 0;
  private unwraps = 0;

  constructor(createTap: (facts: BusFacts) => Tap) {
    this.createTap = createTap;
  }

  /** An automatic wrap gives way to any lens that wraps the bus by hand. */
  wrap<Bus extends object>(bus: Bus, options: WrapOptions<Bus> | undefined, automatic?: Automatic): Bus {
    const earlier = claims.get(bus)?.at(-1);
    const isOwn = earlier?.owner === this;
    if (
      automatic ? isOwn || (earlier?.isAutomatic === false && !earlier.owner.closed) : isOwn && !earlier.isAutomatic
    ) {
      if (!automatic && earlier) warnOfChangedOptions(earlier, options);
      return bus;
    }
    const adapter = adapterFor(bus, options);
    if (this.closed) return bus;
    const facts = { name: options?.name, kind: Object.getPrototypeOf(bus), sieve: automatic?.sieve };
    const claim = this.claim(bus, adapter, facts, automatic?.patchesFor(bus) ?? new Patches());
    claim.options = { name: options?.name, adapter: options?.adapter };
    earlier?.detach();
    claim.attach();
    claims.set(bus, [...this.otherClaims(bus), claim]);
    if (++this.wraps % MAX_REMEMBERED === 0) this.remembered = this.remembered.filter((reference) => reference.deref());
    if (this.remembered.length < MAX_REMEMBERED) this.remembered.push(new WeakRef(bus));
    return bus;
  }

  /** Restores a bus, or hands it back to the lens that had it before. */
  unwrap<Bus extends object>(bus: Bus): Bus {
    const latest = claims.get(bus)?.at(-1);
    if (!latest) return bus;
    const others = this.otherClaims(bus);
    if (claims.get(bus)?.some(({ owner }) => owner === this)) this.unwraps++;
    claims.set(bus, others);
    if (latest.owner !== this) return bus;
    latest.detach();
    others.at(-1)?.attach();
    return bus;
  }

  /** The taps of the buses that it remembers and still traces. */
  taps(): Tap[] {
    const taps = this.remembered.flatMap((reference) => {
      const latest = claims.get(reference.deref() ?? this)?.at(-1);
      return (latest?.owner === this && latest.tap()) || [];
    });
    return [...new Set(taps)];
  }

  /** Why this lens may not see a dispatch: it has wrapped no bus, or another lens has taken one over. With `needsBusNow`, buses that it has unwrapped do not count. */
  blindness(needsBusNow = false): string | undefined {
    if (this.wraps === 0) return NO_BUS;
    const isTaken = this.remembered.some((reference) => {
      const onBus = claims.get(reference.deref() ?? this) ?? [];
      return onBus.some(({ owner }) => owner === this) && onBus.at(-1)?.owner !== this;
    });
    if (isTaken) return 'A later lens has taken over a bus of this one. Close that lens, or assert on it.';
    return needsBusNow && this.wraps === this.unwraps ? NO_BUS : undefined;
  }

  /** A bus that was not remembered keeps its patches, which pass every call through from now on. */
  close(): void {
    this.closed = true;
    for (const reference of this.remembered.splice(0)) {
      const bus = reference.deref();
      if (bus) this.unwrap(bus);
    }
  }

  private otherClaims(bus: object): Claim[] {
    return (claims.get(bus) ?? []).filter(({ owner }) => owner !== this && !owner.closed);
  }

  private claim(bus: object, adapter: Adapter, facts: BusFacts, patches: Patches): Claim {
    let tap: Tap | undefined;
    const detach = (): void => {
      if (tap) tap.active = false;
      patches.undo();
    };
    const attach = (): void => {
      tap = this.createTap(facts);
      try {
        tap.view = adapter.attach(bus, tap, patches);
      } catch (cause) {
        detach();
        const hint = Object.isExtensible(bus) ? messageOf(cause) : 'it is frozen or sealed; wrap it first';
        throw new LensError(`lens.wrap: this ${adapter.name} bus cannot be traced: ${hint}`, { cause });
      }
    };
    return { owner: this, isAutomatic: facts.sieve !== undefined, tap: () => tap, attach, detach };
  }
}
