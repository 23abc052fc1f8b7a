import type { MuteRules } from '../detectors/mute.ts';
import type { Source } from '../model/segment.ts';

/** What the writer needs of the configuration. It crosses to the thread, so it is plain data. */
export interface WriterSettings {
  source: Source;
  sla: Record<string, number>;
  slowMs: number;
  stormThreshold: number;
  nPlusOneThreshold: number;
  mute: MuteRules;
  /** The names and patterns of the events that have a declared schema. */
  declared: string[];
  allowReplay: boolean;
  retentionDays: number;
  rollupRetentionDays: number;
  maxStoreMb: number;
}
