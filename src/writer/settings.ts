import type { Source } from '../model/segment.ts';

/** What the writer needs of the configuration. It crosses to the thread, so it is plain data. */
export interface WriterSettings {
  source: Source;
  slowMs: number;
  retentionDays: number;
  rollupRetentionDays: number;
  maxStoreMb: number;
}
