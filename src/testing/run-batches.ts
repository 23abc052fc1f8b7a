import { randomUUID } from 'node:crypto';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Config, loadConfig } from '../config/load.ts';
import { type Batch, INTS, TEXT_END } from '../model/batch.ts';
import { listDetected } from '../model/coverage.ts';
import { messageOf } from '../model/lens-error.ts';
import { isSwitchedOff } from '../model/variables.ts';
import { findAppConfig, runFolder, tellRun } from '../run-folder.ts';
import { writerSettings } from '../settings.ts';
import { BATCH_FILE_SUFFIX, encodeRecord, type TestLensRules } from '../writer/batch-file.ts';

const THRESHOLDS = ['slowMs', 'stormThreshold', 'nPlusOneThreshold'] as const;
let fromEnvironment: Config | undefined;

/** The options of the app under `event-lens run`. Undefined outside a run, and if it records nothing. */
export function findRunConfig(): Config | undefined {
  if (!runFolder || isSwitchedOff(process.env)) return undefined;
  try {
    fromEnvironment ??= loadConfig({ options: {}, where: '', environment: process.env, folder: process.cwd() });
    return findAppConfig() ?? fromEnvironment;
  } catch (error) {
    tellRun({ type: 'failure', message: `What a test lens recorded is not stored: ${messageOf(error)}` });
    return undefined;
  }
}

/**
 * Writes a test lens's batches to a file, which `event-lens run` stores once its command has ended. Each write is
 * synchronous and needs no thread, so it works in Jest's sandbox and in a worker that the runner kills.
 */
export class RunBatches {
  private readonly file = join(runFolder ?? '', randomUUID() + BATCH_FILE_SUFFIX);
  private readonly own: Config;
  /** What is only worth writing once there is a span. */
  private held: Buffer[] | undefined = [];

  constructor(own: Config) {
    this.own = own;
  }

  add(batch: Batch): void {
    const app = findRunConfig();
    if (!app) return;
    try {
      const record = encodeRecord({ ...batch, lease: undefined, ...(!app.payloads && withoutPayloads(batch)) });
      const isEmpty = batch.parts.length + batch.dropped + batch.marks.length + batch.readings.length === 0;
      if (this.held && isEmpty) {
        if (batch.announcements.length > 0) this.held.push(record);
        return;
      }
      const first = this.held ? [encodeRecord(this.rulesWith(app)), ...this.held] : [];
      this.held = undefined;
      appendFileSync(this.file, Buffer.concat([...first, record]));
    } catch (error) {
      tellRun({ type: 'failure', message: `What a test lens recorded is not stored: ${messageOf(error)}` });
    }
  }

  /** The app's budgets, thresholds and muted names, with those that the test has set on top. */
  private rulesWith(app: Config): TestLensRules {
    const { own } = this;
    const sla = { ...app.sla, ...own.sla };
    const mute = Object.fromEntries(
      Object.keys({ ...app.mute, ...own.mute }).map((type) => [
        type,
        [app.mute[type] ?? [], own.mute[type] ?? []].flat(),
      ]),
    );
    const thresholds = THRESHOLDS.map((key) => [key, (own.chosen.includes(key) ? own : app)[key]]);
    return {
      ...(Object.fromEntries(thresholds) as Pick<Config, (typeof THRESHOLDS)[number]>),
      ...{ sla, mute, source: writerSettings(app).source, declared: Object.keys(own.schemas ?? {}) },
      detects: listDetected({ ...own, sla, payloads: own.payloads && app.payloads }),
    };
  }
}

function withoutPayloads({ ints }: Batch): Pick<Batch, 'ints' | 'text'> {
  return { ints: ints.map((value, index) => (index % INTS === TEXT_END ? 0 : value)), text: new Uint8Array(0) };
}
