import { Buffer } from 'node:buffer';
import { INTS, PART_FIELDS, TIMES } from '../model/batch.ts';
import { MAX_SNAPSHOT_BYTES } from '../payload/snapshot.ts';

export const SLAB_RECORDS = 4096;
export const SLAB_TEXT_BYTES = 256 * 1024;

const TIMES_AT = 8;
const PARTS_AT = TIMES_AT + SLAB_RECORDS * TIMES * 8;
const MEASURES_AT = PARTS_AT + SLAB_RECORDS * PART_FIELDS * 8;
const INTS_AT = MEASURES_AT + SLAB_RECORDS * 3 * 8;
const TEXT_AT = INTS_AT + SLAB_RECORDS * INTS * 4;
const BYTES = TEXT_AT + SLAB_TEXT_BYTES + MAX_SNAPSHOT_BYTES;

/**
 * The memory that one batch is written into. A large batch is lent to the writer where it lies, and the slab is used
 * again afterwards: touching fresh memory for each batch took a fifth of the time on the app's thread.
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
