import type { Redis } from 'ioredis';
import { withoutPassword } from '../model/connection-url.ts';
import { LensError, messageOf } from '../model/lens-error.ts';
import { loadPeer } from '../model/peer.ts';
import { FullError, type Receiver } from './receiver.ts';

const GROUP = 'agents';
const BLOCK_MS = 1000;
const COUNT = 20;
/** An agent spools an entry at once, so one that has been pending for this long is a dead agent's. */
const ABANDONED_MS = 5000;

/** Trimming would lose parcels, so a stream that is full refuses them. The second key counts its bytes. */
const APPEND = `
  if redis.call('XLEN', KEYS[1]) == 0 then redis.call('DEL', KEYS[2])
  elseif tonumber(redis.call('GET', KEYS[2]) or 0) + #ARGV[1] > tonumber(ARGV[2]) then return 0 end
  redis.call('XADD', KEYS[1], '*', 'parcel', ARGV[1])
  return redis.call('INCRBY', KEYS[2], #ARGV[1]) and 1`;
const REMOVE = `
  if redis.call('XDEL', KEYS[1], ARGV[1]) == 1 then redis.call('DECRBY', KEYS[2], ARGV[2]) end
  return redis.call('XACK', KEYS[1], '${GROUP}', ARGV[1])`;

export interface StreamEntry {
  id: string;
  bytes: Buffer;
}

type RawEntry = [id: Buffer, fields: Buffer[] | null];

/** A Redis stream of parcels: apps append to it, and agents read it as one group. */
export class RedisStream implements Receiver {
  readonly maxParcels = 1;
  readonly name: string;
  private readonly keys: [stream: string, bytes: string];
  private readonly maxBytes: number;
  private readonly client: Redis;
  private connecting: Promise<void> | undefined;
  private lastError: unknown;

  constructor(url: string, root: string, maxBytes: number) {
    const driver = loadPeer<{ default: typeof Redis }>('ioredis', [root], '5.0.0');
    if (!driver) throw new LensError('A redis:// store needs the package ioredis. Run "npm install ioredis".');
    const place = new URL(url);
    const stream = place.searchParams.get('stream') || 'event-lens';
    place.searchParams.delete('stream');
    this.name = withoutPassword(url);
    this.keys = [stream, `${stream}:bytes`];
    this.maxBytes = maxBytes;
    // Whoever calls tries again, so the client need not.
    this.client = new driver.default(place.href, {
      lazyConnect: true,
      retryStrategy: null,
      maxRetriesPerRequest: 0,
      enableOfflineQueue: false,
      connectTimeout: 5000,
      commandTimeout: 30_000,
      protocol: 2,
    }).on('error', (error) => {
      this.lastError = error;
    });
  }

  async receive(parcels: readonly Buffer[]): Promise<void> {
    for (const parcel of parcels)
      if ((await this.call('EVAL', APPEND, 2, ...this.keys, parcel, this.maxBytes)) !== 1)
        throw new FullError(`The stream at ${this.name} is full. Is an agent reading it?`);
  }

  /** Those that a dead agent had taken, or else new ones, which it waits a moment for. */
  async read(consumer: string): Promise<StreamEntry[]> {
    const [stream] = this.keys;
    try {
      const [, left] = await this.call<[unknown, (RawEntry | null)[]]>(
        'XAUTOCLAIM',
        stream,
        GROUP,
        consumer,
        ABANDONED_MS,
        0,
        'COUNT',
        COUNT,
      );
      const group = ['GROUP', GROUP, consumer, 'COUNT', COUNT, 'BLOCK', BLOCK_MS];
      const entries = left.some(Boolean)
        ? left
        : (await this.call<[[unknown, RawEntry[]]] | null>('XREADGROUP', ...group, 'STREAMS', stream, '>'))?.[0][1];
      return entriesOf(entries);
    } catch (error) {
      if (!/NOGROUP|UNBLOCKED/.test(messageOf(error))) throw error;
      return this.createGroup();
    }
  }

  /** A Redis that is out of memory refuses that. Then it returns the oldest entries, whose removal makes room. */
  private async createGroup(): Promise<StreamEntry[]> {
    const [stream] = this.keys;
    try {
      await this.call('XGROUP', 'CREATE', stream, GROUP, 0, 'MKSTREAM');
    } catch (error) {
      if (messageOf(error).includes('BUSYGROUP')) return [];
      const oldest = /\bOOM\b/.test(messageOf(error))
        ? await this.call<RawEntry[]>('XRANGE', stream, '-', '+', 'COUNT', COUNT)
        : [];
      if (oldest.length === 0) throw error;
      return entriesOf(oldest);
    }
    return [];
  }

  async remove({ id, bytes }: StreamEntry): Promise<void> {
    await this.call('EVAL', REMOVE, 2, ...this.keys, id, bytes.length);
  }

  length(): Promise<number> {
    return this.call('XLEN', this.keys[0]);
  }

  /** Only one with nothing pending may leave, or its entries would never be read again. */
  async leave(consumer: string): Promise<void> {
    const pending = await this.call<unknown[]>('XPENDING', this.keys[0], GROUP, '-', '+', 1, consumer);
    if (pending.length === 0) await this.call('XGROUP', 'DELCONSUMER', this.keys[0], GROUP, consumer);
  }

  async close(): Promise<void> {
    this.client.disconnect();
  }

  private async call<Reply>(command: string, ...args: (string | number | Buffer)[]): Promise<Reply> {
    try {
      if (this.client.status === 'wait' || this.client.status === 'end') {
        this.lastError = undefined;
        this.connecting = this.client.connect();
      }
      await this.connecting;
      return (await this.client.callBuffer(command, ...args)) as Reply;
    } catch (error) {
      // After a failover the old primary still answers, and only a new connection reaches the new one.
      if (this.client.status !== 'ready' || /timed out|READONLY/.test(messageOf(error))) this.client.disconnect();
      throw new LensError(`${this.name} failed (${messageOf(this.lastError ?? error) || 'no connection'}).`);
    }
  }
}

function entriesOf(raw: (RawEntry | null)[] = []): StreamEntry[] {
  return raw.flatMap((entry) => (entry ? { id: `${entry[0]}`, bytes: entry[1]?.[1] ?? Buffer.alloc(0) } : []));
}
