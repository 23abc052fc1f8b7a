import { now } from '../model/clock.ts';
import type { AppFunction } from '../recorder/context.ts';
import type { EffectTap } from '../recorder/effect-tap.ts';
import { following, reporting } from './calls.ts';
import { hookMethod } from './driver.ts';
import type { Checkout, Query, SqlConnection } from './sql-connection.ts';

export interface PoolDriver<Pool> {
  /** The method that hands out a connection. */
  acquire: string;
  useOf(pool: Pool): Omit<Checkout, 'waitMs'>;
  connectionOf(client: object): SqlConnection;
}

/** How one driver's query method is followed. */
export interface QueryMethod<Owner> {
  /** `caller` is the function that the app called. */
  begin(owner: Owner, args: unknown[], caller: AppFunction): Query | undefined;
  send(original: AppFunction, owner: object, args: unknown[], query: Query | undefined, tap: EffectTap): unknown;
}

/**
 * Follows a query from a pool to its connection. A pool runs a waiting caller's callback when another caller lets go,
 * in that one's context; so the query is begun when the app makes the call, and is one span with its wait.
 */
export class SqlPools<Pool extends object> {
  private readonly tap: EffectTap;
  private readonly prototype: unknown;
  /** The pool's own `query` is asking for a connection for this. */
  private asking: { query: Query | undefined } | undefined;
  /** The pool is passing a query that has its span to a connection. */
  private handing = false;

  constructor(tap: EffectTap, prototype: unknown, driver: PoolDriver<Pool>) {
    this.tap = tap;
    this.prototype = prototype;
    const pools = this;
    hookMethod(tap, prototype, driver.acquire, (original) => {
      return function acquire(this: Pool, ...args: unknown[]): unknown {
        const asking = pools.takeAsking();
        const start = tap.effects() ? now() : undefined;
        const note = (client: unknown): void => {
          if (typeof client !== 'object' || client === null) return;
          const checkout = start === undefined ? undefined : { waitMs: now() - start, ...driver.useOf(this) };
          driver.connectionOf(client).checkout = asking ? undefined : checkout;
          if (checkout) asking?.query?.checkedOut(checkout);
        };
        const outcome = { returned() {}, succeeded: note, failed() {} };
        const [callback] = args;
        if (typeof callback !== 'function')
          return following(Reflect.apply(original, this, args), start === undefined ? undefined : outcome);
        return Reflect.apply(
          original,
          this,
          args.with(0, reporting(asking ? pools.handingTo(callback) : callback, outcome, tap)),
        );
      };
    });
  }

  /** Hooks a query method of the pool, which asks for a connection and passes the query on. */
  hookPool(method: string, { begin, send }: QueryMethod<Pool>): void {
    const pools = this;
    hookMethod(this.tap, this.prototype, method, (original) => {
      return function query(this: Pool, ...args: unknown[]): unknown {
        const begun = begin(this, args, query);
        pools.asking = { query: begun };
        try {
          return send(original, this, args, begun, pools.tap);
        } finally {
          pools.asking = undefined;
        }
      };
    });
  }

  /** Hooks a query method of connections. A query that the pool hands over has its span already. */
  hookConnection(prototype: unknown, method: string, { begin, send }: QueryMethod<object>): void {
    const pools = this;
    hookMethod(this.tap, prototype, method, (original) => {
      return function query(this: object, ...args: unknown[]): unknown {
        if (!pools.handing) return send(original, this, args, begin(this, args, query), pools.tap);
        pools.handing = false;
        return Reflect.apply(original, this, args);
      };
    });
  }

  private takeAsking(): SqlPools<Pool>['asking'] {
    const asking = this.asking;
    this.asking = undefined;
    return asking;
  }

  private handingTo(callback: AppFunction): AppFunction {
    const pools = this;
    return function (this: unknown, ...args: unknown[]): unknown {
      pools.handing = !args[0];
      try {
        return Reflect.apply(callback, this, args);
      } finally {
        pools.handing = false;
      }
    };
  }
}
