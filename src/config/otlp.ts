import { unescape as decode } from 'node:querystring';
import { LensError } from '../model/lens-error.ts';
import type { OtlpSettings } from '../model/otlp.ts';
import { clean, type Environment } from './environment.ts';
import type { Options } from './schema.ts';

const PATH = 'v1/traces';

export function isOtlpOn(option: Options['otlp'], environment: Environment): boolean {
  const isOff =
    clean(environment.OTEL_SDK_DISABLED).toLowerCase() === 'true' || clean(environment.OTEL_TRACES_EXPORTER) === 'none';
  return option !== false && !isOff;
}

/** The option wins over the variables. Throws if the endpoint is no URL. */
export function otlpSettings(option: Options['otlp'], environment: Environment): OtlpSettings {
  const { endpoint, headers } = typeof option === 'object' ? option : { endpoint: undefined, headers: undefined };
  const general = (name: string): string | undefined => clean(environment[`OTEL_${name}`]) || undefined;
  const exporter = (name: string): string | undefined =>
    general(`EXPORTER_OTLP_TRACES_${name}`) ?? general(`EXPORTER_OTLP_${name}`);
  const whole = (text: string | undefined, fallback: number): number =>
    /^[1-9]\d{0,8}$/.test(text ?? '') ? Number(text) : fallback;

  const exact = endpoint === undefined ? general('EXPORTER_OTLP_TRACES_ENDPOINT') : undefined;
  const given = endpoint ?? exact ?? general('EXPORTER_OTLP_ENDPOINT') ?? 'http://localhost:4318';
  if (!/^https?:\/\//i.test(given) || !URL.canParse(given))
    throw new LensError('The OTLP endpoint is not an http or https URL.');
  const url = new URL(given);
  if (!exact && !(endpoint && url.pathname.endsWith(`/${PATH}`)))
    url.pathname = `${url.pathname.replace(/\/$/, '')}/${PATH}`;
  const service = general('SERVICE_NAME');
  return {
    url: url.href,
    headers: {
      ...pairsOf(general('EXPORTER_OTLP_HEADERS')),
      ...pairsOf(general('EXPORTER_OTLP_TRACES_HEADERS')),
      ...headers,
    },
    timeoutMs: whole(exporter('TIMEOUT'), 10_000),
    gzip: exporter('COMPRESSION') === 'gzip',
    tls: { ca: exporter('CERTIFICATE'), cert: exporter('CLIENT_CERTIFICATE'), key: exporter('CLIENT_KEY') },
    resource: { ...pairsOf(general('RESOURCE_ATTRIBUTES')), ...(service && { 'service.name': service }) },
    delayMs: whole(general('BSP_SCHEDULE_DELAY'), 1000),
    batchSize: whole(general('BSP_MAX_EXPORT_BATCH_SIZE'), 512),
    queueSize: whole(general('BSP_MAX_QUEUE_SIZE'), 20_000),
  };
}

function pairsOf(text = ''): Record<string, string> {
  const pairs = text.split(',').flatMap((member) => {
    const [, name, value = ''] = /^\s*([^=\s]+)\s*=(.*)$/.exec(member) ?? [];
    return name ? [[name, decode(value.trim())]] : [];
  });
  return Object.fromEntries(pairs);
}
