import type { Inside } from '../inside.ts';
import { classNameOf } from '../model/reflect.ts';
import type { Sieve } from '../recorder/bus-view.ts';
import type { Chatter } from './chatter.ts';
import { Routes } from './routes.ts';

const MAX_REMEMBERED = 2000;

/** Wraps the buses that the hooks come across. No method here throws. */
export class AutoWrapper {
  readonly chatter: Chatter;
  readonly routes = new Routes();
  /** The one that records: the preload's own, or one that the app has made. */
  lens: Inside;
  private readonly own: Inside;
  private readonly seen = new WeakSet<object>();
  private remembered: { bus: WeakRef<object>; name: string; sieve: Sieve }[] = [];
  private wraps = 0;
  private isBusy = false;

  constructor(own: Inside, chatter: Chatter) {
    this.own = this.lens = own;
    this.chatter = chatter;
  }

  wrap(bus: object, takes: Parameters<Chatter['sieve']>[0] = 'heard', given?: string): void {
    if (this.isBusy || this.seen.has(bus)) return;
    this.seen.add(bus);
    const [name, sieve] = [given ?? classNameOf(Object.getPrototypeOf(bus) ?? {}), this.chatter.sieve(takes)];
    if (++this.wraps % MAX_REMEMBERED === 0) this.remembered = this.remembered.filter((one) => one.bus.deref());
    if (this.remembered.length < MAX_REMEMBERED) this.remembered.push({ bus: new WeakRef(bus), name, sieve });
    this.attach(bus, name, sieve);
  }

  /** Wraps each instance at its first call of one of these methods, if `takesOf` has it traced. */
  wrapOnUse(
    prototype: object,
    methods: readonly string[],
    takesOf: (bus: object) => 'all' | 'heard' | undefined = () => 'heard',
  ): void {
    this.routes.hook(prototype, methods, (bus) => {
      const takes = takesOf(bus);
      if (takes) this.wrap(bus, takes);
    });
  }

  /** Runs the lens's own work, whose emitters are not the app's. */
  unseen<T>(work: () => T): T {
    const { isBusy } = this;
    this.isBusy = true;
    try {
      return work();
    } finally {
      this.isBusy = isBusy;
    }
  }

  /** A lens of the app's own on the same store takes over while it is open, so that one cascade is one trace. */
  adopt(lens: Inside): void {
    if (this.lens !== this.own || lens.config.store !== this.own.config.store) return;
    this.handTo(lens);
    lens.onClose.add(() => this.handTo(this.own));
  }

  private handTo(lens: Inside): void {
    this.lens = lens;
    this.own.recorder.paused = lens !== this.own;
    for (const { bus, name, sieve } of this.remembered) this.attach(bus.deref(), name, sieve);
  }

  private attach(bus: object | undefined, name: string, sieve: Sieve): void {
    try {
      const patchesFor = this.routes.patchesFor.bind(this.routes);
      if (bus) this.unseen(() => this.lens.buses.wrap(bus, { name }, { sieve, patchesFor }));
    } catch {
      // It is frozen, or only looks like a bus. Nobody asked for this one in particular.
    }
  }
}
