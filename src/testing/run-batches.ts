import { randomUUID } from 'node:crypto';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Config, loadConfig } from '../config/load.ts';
import { ANOMALY_TYPES, type AnomalyType } from '../model/anomaly.ts';
import { type Batch, INTS, LABEL, TEXT_END } from '../model/batch.ts';
import { listDetected } from '../model/coverage.ts';
import { messageOf } from '../model/lens-error.ts';
import { isSwitchedOff } from '../model/variables.ts';
import { compileSelection } from '../recorder/names.ts';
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
  /** The records of announcements, until the first span makes the file worth writing. */
  private held: Buffer[] | undefined = [];

  constructor(own: Config) {
    this.own = own;
  }

  add(batch: Batch): void {
    const app = findRunConfig();
    if (!app) return;
    try {
      const record = encodeRecord({
        ...batch,
        lease: undefined,
        ...withPayloadsOnlyOf(batch, this.createPayloadTest(app)),
      });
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

  /** An app's lens that was made after this one may have rules of redaction that the snapshots have not followed. */
  private createPayloadTest(app: Config): (event: string) => boolean {
    const own = new Set([...this.own.redact.keys, ...this.own.redact.patterns].map(String));
    const isRedacted = [...app.redact.keys, ...app.redact.patterns].every((rule) => own.has(String(rule)));
    return app.payloads && isRedacted ? compileSelection(app) : () => false;
  }

  /** The app's budgets, thresholds and muted names, with those that the test has set on top. */
  private rulesWith(app: Config): TestLensRules {
    const { own } = this;
    const sla = { ...app.sla, ...own.sla };
    const muted = (type: AnomalyType): string[] => [app.ignore, app.mute[type] ?? [], own.mute[type] ?? []].flat();
    const mute = Object.fromEntries(ANOMALY_TYPES.map((type) => [type, muted(type)]));
    const thresholds = THRESHOLDS.map((key) => [key, (own.chosen.includes(key) ? own : app)[key]]);
    return {
      ...(Object.fromEntries(thresholds) as Pick<Config, (typeof THRESHOLDS)[number]>),
      ...{ sla, mute, source: writerSettings(app).source, declared: Object.keys(own.schemas ?? {}) },
      detects: listDetected({ ...own, sla, payloads: own.payloads && app.payloads }),
    };
  }
}

function withPayloadsOnlyOf(batch: Batch, isKept: (event: string) => boolean): Pick<Batch, 'ints' | 'text'> {
  const [ints, payloads] = [batch.ints.slice(), [] as Uint8Array[]];
  let [readTo, length] = [0, 0];
  for (let at = 0; at < ints.length; at += INTS) {
    const payload = batch.text.subarray(readTo, ints[at + TEXT_END]);
    readTo += payload.length;
    if (payload.length > 0 && isKept(batch.labels[ints[at + LABEL] as number]?.name ?? '')) {
      payloads.push(payload);
      length += payload.length;
    }
    ints[at + TEXT_END] = length;
  }
  return { ints, text: Buffer.concat(payloads) };
}
