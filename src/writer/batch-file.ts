import { closeSync, openSync, readSync } from 'node:fs';
import { deserialize, serialize } from 'node:v8';
import type { Batch } from '../model/batch.ts';
import type { WriterSettings } from './settings.ts';

// How a test lens passes its batches to `event-lens run`: a temporary file with its rules, and then each batch. Every
// record is a length of four bytes and a serialised value.

export const BATCH_FILE_SUFFIX = '.batches';

/** What the pipeline needs to judge a test lens's spans. */
export type TestLensRules = Pick<
  WriterSettings,
  'source' | 'sla' | 'slowMs' | 'stormThreshold' | 'nPlusOneThreshold' | 'mute' | 'declared' | 'detects'
>;

export function encodeRecord(value: TestLensRules | Batch): Buffer {
  const body = serialize(value);
  const length = Buffer.alloc(4);
  length.writeUInt32LE(body.length);
  return Buffer.concat([length, body]);
}

/** Reads one record at a time. It throws at one that is cut short. */
export function* readRecords(file: string): Generator<TestLensRules | Batch> {
  const descriptor = openSync(file, 'r');
  const read = (length: number): Buffer => {
    const bytes = Buffer.allocUnsafeSlow(length);
    return bytes.subarray(0, readSync(descriptor, bytes));
  };
  try {
    for (let length = read(4); length.length > 0; length = read(4)) yield deserialize(read(length.readUInt32LE()));
  } finally {
    closeSync(descriptor);
  }
}
