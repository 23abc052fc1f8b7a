import type { MuteRules } from '../detectors/mute.ts';
import type { AlertSettings } from '../model/alert.ts';
import type { OptionalAnomaly } from '../model/coverage.ts';
import type { OtlpSettings } from '../model/otlp.ts';
import type { Source } from '../model/segment.ts';

/** What the writer needs of the configuration. It crosses to another process, so it is plain data. */
export interface WriterSettings {
  source: Source;
  /** The app's process, which is not the writer's. */
  process: { pid: number; startedMs: number };
  sla: Record<string, number>;
  slowMs: number;
  stormThreshold: number;
  nPlusOneThreshold: number;
  mute: MuteRules;
  /** The names and patterns of the events that have a declared schema. */
  declared: string[];
  detects: OptionalAnomaly[];
  /** The same for all the processes of one `event-lens run`. */
  run: string | undefined;
  regressionRatio: number;
  allowReplay: boolean;
  /** The project's folder. */
  root: string;
  /** Undefined without a channel. */
  alerts: AlertSettings | undefined;
  otlp: OtlpSettings | undefined;
  /** Their paths are absolute. */
  outputs: { type: 'jsonl' | 'module'; path: string; options?: unknown }[];
  /** The app's variables, if an output of its own may need them. */
  environment: Record<string, string | undefined>;
  retentionDays: number;
  rollupRetentionDays: number;
  maxStoreMb: number;
  /** A folder, or `memory`. */
  spool: string;
  maxSpoolMb: number;
  agentToken: string;
}
