import { Buffer } from 'node:buffer';
import type { Batch } from '../model/batch.ts';
import * as wire from '../model/batch.ts';
import { MAX_SNAPSHOT_BYTES } from '../payload/snapshot.ts';
import type { Part } from './part.ts';

const { INTS, PART_FIELDS, TIMES } = wire;

export const SLAB_RECORDS = 2048;
export const SLAB_TEXT_BYTES = 256 * 1024;

/** A smaller batch is copied out, so that a trickle does not tie up a slab for each few spans. */
const LEND_BYTES = 96 * 1024;

const TIMES_AT = 8;
const PARTS_AT = TIMES_AT + SLAB_RECORDS * TIMES * 8;
const MEASURES_AT = PARTS_AT + SLAB_RECORDS * PART_FIELDS * 8;
const INTS_AT = MEASURES_AT + SLAB_RECORDS * 3 * 8;
const TEXT_AT = INTS_AT + SLAB_RECORDS * INTS * 4;
const BYTES = TEXT_AT + SLAB_TEXT_BYTES + MAX_SNAPSHOT_BYTES;

/**
 * The memory that one batch is written into. A large batch is lent to the writer where it lies, and the slab is used
 * again afterwards: touching fresh memory for each batch would cost the app's thread page faults.
 */
export class Slab {
  private readonly memory = new SharedArrayBuffer(BYTES);
  /** 1 while the writer has it. */
  readonly lease = new Int32Array(this.memory, 0, 1);
  readonly times = new Float64Array(this.memory, TIMES_AT, SLAB_RECORDS * TIMES);
  readonly parts = new Float64Array(this.memory, PARTS_AT, SLAB_RECORDS * PART_FIELDS);
  readonly measures = new Float64Array(this.memory, MEASURES_AT, SLAB_RECORDS * 3);
  readonly ints = new Int32Array(this.memory, INTS_AT, SLAB_RECORDS * INTS);
  readonly text: Buffer = Buffer.from(this.memory, TEXT_AT);

  /** Returns the origins of those that have one. */
  writeParts(all: readonly Part[]): Batch['origins'] {
    const { parts } = this;
    const origins: Batch['origins'] = [];
    all.forEach((part, index) => {
      const at = index * PART_FIELDS;
      parts[at + wire.KEY] = part.key;
      parts[at + wire.STARTED_AT] = part.startedAt;
      parts[at + wire.START] = part.start;
      parts[at + wire.RANDOM] = part.random0;
      parts[at + wire.RANDOM + 1] = part.random1;
      parts[at + wire.RANDOM + 2] = part.random2;
      parts[at + wire.RANDOM + 3] = part.random3;
      parts[at + wire.SAMPLED] = part.isWithdrawn ? wire.WITHDRAWN : part.sampled ? 1 : 0;
      parts[at + wire.BEGUN] = part.begun;
      parts[at + wire.OPEN] = part.open;
      const { origin, capture } = part;
      if (origin || capture !== undefined)
        origins.push([index, JSON.stringify(capture === undefined ? origin : { ...origin, capture })]);
    });
    return origins;
  }

  /** As much of it as is used, for a batch that weighs `otherBytes` besides. */
  contents(
    used: { count: number; parts: number; measured: number; textEnd: number },
    otherBytes: number,
  ): Pick<Batch, 'ints' | 'times' | 'parts' | 'measures' | 'text' | 'lease' | 'bytes'> {
    const ints = this.ints.subarray(0, used.count * INTS);
    const times = this.times.subarray(0, used.count * TIMES);
    const parts = this.parts.subarray(0, used.parts * PART_FIELDS);
    const measures = this.measures.subarray(0, used.measured * 3);
    const text = new Uint8Array(this.memory, TEXT_AT, used.textEnd);
    const bytes = [ints, times, parts, measures, text].reduce((sum, { byteLength }) => sum + byteLength, otherBytes);
    if (bytes >= LEND_BYTES) return { ints, times, parts, measures, text, lease: this.lease, bytes };
    const copies = { ints: ints.slice(), times: times.slice(), parts: parts.slice(), measures: measures.slice() };
    return { ...copies, text: text.slice(), lease: undefined, bytes };
  }
}

/** As many slabs as a burst needs, and no more once it is over. */
export class Slabs {
  private all: Slab[] = [];

  /** A free slab other than `current`. */
  next(current?: Slab): Slab {
    const free = this.all.find((slab) => slab !== current && Atomics.load(slab.lease, 0) === 0);
    return free ?? (this.all[this.all.push(new Slab()) - 1] as Slab);
  }

  keepOnly(current: Slab): void {
    if (this.all.length > 1) this.all = [current];
  }
}
