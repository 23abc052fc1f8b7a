import { basename, resolve } from 'node:path';
import type { Config } from './config/load.ts';
import { isOtlpOn, otlpSettings } from './config/otlp.ts';
import { now, toEpochMs } from './model/clock.ts';
import { listDetected } from './model/coverage.ts';
import { shortPath } from './model/place.ts';
import { runFolder } from './run-folder.ts';
import type { WriterSettings } from './writer/settings.ts';

const STARTED_MS = Math.round(toEpochMs(now()) - process.uptime() * 1000);

/** The configuration as plain data, for a writer in any process. */
export function writerSettings(config: Config): WriterSettings {
  const {
    service,
    environment,
    release,
    root,
    sla,
    slowMs,
    stormThreshold,
    nPlusOneThreshold,
    regressionRatio,
    mute,
    schemas = {},
  } = config;
  const {
    retentionDays,
    rollupRetentionDays,
    maxStoreMb,
    spool,
    maxSpoolMb,
    agentToken,
    allowReplay,
    alerts,
    otlp,
    outputs,
  } = config;
  const channels = alerts.channels.map((channel) =>
    typeof channel === 'function' ? { type: 'function' as const } : channel,
  );
  return {
    source: { service, environment, release, program: shortPath(process.argv[1] ?? '', root) },
    ...{ sla, slowMs, stormThreshold, nPlusOneThreshold, regressionRatio, mute, declared: Object.keys(schemas) },
    ...{ root, allowReplay, retentionDays, rollupRetentionDays, maxStoreMb, spool, maxSpoolMb, agentToken },
    process: { pid: process.pid, startedMs: STARTED_MS },
    detects: listDetected(config),
    run: runFolder && basename(runFolder),
    alerts: channels.length > 0 ? { ...alerts, channels } : undefined,
    otlp: isOtlpOn(otlp, process.env) ? otlpSettings(otlp, process.env) : undefined,
    outputs: outputs.map((output) => ({ ...output, path: resolve(root, output.path) })),
    environment: outputs.some(({ type }) => type === 'module') ? { ...process.env, NODE_OPTIONS: '' } : {},
  };
}
