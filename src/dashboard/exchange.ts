import type { Config } from '../config/load.ts';
import { isOtlpOn, otlpSettings } from '../config/otlp.ts';
import type { OtlpSettings } from '../model/otlp.ts';

// A request and its answer as plain data, which can cross to another process.

export interface Asked {
  method: string;
  /** Below the dashboard's own path, still encoded, and with its query. */
  url: string;
  /** The dashboard's root, relative to the URL that was asked for; so pages work under any path and behind any proxy. */
  base: string;
  /** In lower case. */
  headers: Record<string, string | undefined>;
  body: string | undefined;
}

export interface Answer {
  status: number;
  headers: Record<string, string>;
  /** Only a live feed is a stream. */
  body: Uint8Array | string | ReadableStream<Uint8Array>;
}

/** The pages and the API, for a request that has been let in. */
export interface Site {
  answer(asked: Asked): Promise<Answer>;
  close(): Promise<void>;
}

export interface SiteSettings
  extends Pick<
    Config,
    'store' | 'root' | 'sla' | 'slowMs' | 'nPlusOneThreshold' | 'regressionRatio' | 'mute' | 'staleDays'
  > {
  /** Undefined leaves it to each app that records into the store. */
  allowReplay: boolean | undefined;
  otlp: OtlpSettings | undefined;
}

export const MAX_BODY_BYTES = 256 * 1024;
export const TOO_LONG = 'The body is over 256 KB, the limit for a request.';

export function siteSettings(config: Config, allowReplay: boolean | undefined): SiteSettings {
  const { store, root, sla, slowMs, nPlusOneThreshold, regressionRatio, mute, staleDays } = config;
  const otlp = isOtlpOn(config.otlp, process.env) ? otlpSettings(config.otlp, process.env) : undefined;
  return { store, root, sla, slowMs, nPlusOneThreshold, regressionRatio, mute, staleDays, allowReplay, otlp };
}

/** Undefined if `url` is not under `prefix`. */
export function locate(url: string, prefix: string): Pick<Asked, 'url' | 'base'> | undefined {
  const [, path = '', query = ''] = /^([^?]*)(.*)$/s.exec(url) ?? [];
  if (path === prefix) return { url: `/${query}`, base: `./${prefix.slice(prefix.lastIndexOf('/') + 1)}/` };
  if (!path.startsWith(`${prefix}/`)) return undefined;
  const below = path.slice(prefix.length);
  return { url: below + query, base: '../'.repeat(below.split('/').length - 2) || './' };
}

export function wantsJson({ url, headers: { accept = '' } }: Pick<Asked, 'url' | 'headers'>): boolean {
  const rank = (type: string): number => (accept.includes(type) ? accept.indexOf(type) : Number.POSITIVE_INFINITY);
  return url.startsWith('/api/') || rank('application/json') < rank('text/html');
}

/** For what is turned away before it reaches a page. */
export function refusal(asked: Pick<Asked, 'url' | 'headers'>, status: number, error: string): Answer {
  const [type, body] = wantsJson(asked)
    ? ['application/json', JSON.stringify({ error })]
    : ['text/plain; charset=utf-8', error];
  return { status, headers: { 'content-type': type }, body: `${body}\n` };
}
