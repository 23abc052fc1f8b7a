import { readFileSync } from 'node:fs';
import { codeOf } from '../../model/lens-error.ts';
import type { OtlpSettings } from '../../model/otlp.ts';
import type { SentSpan } from '../../model/sent-span.ts';
import { type Destination, Refusal } from '../courier.ts';
import { hostOf, post } from '../post.ts';
import { encodeOtlp } from './encode.ts';

/** The specification allows another attempt after these alone, and after a failed connection. */
const PASSING = [429, 502, 503, 504];

/** As estimated before encoding. A request then stays under 1 MB, which is the limit of many backends and of nginx. */
const BATCH_BYTES = 512 * 1024;

export function otlpDestination(settings: OtlpSettings): Destination<SentSpan> {
  const { url, batchSize, queueSize, delayMs, timeoutMs } = settings;
  return {
    name: `otlp (${hostOf(url)})`,
    send: (spans) => sendOtlp(spans, settings),
    batchSize,
    batchBytes: BATCH_BYTES,
    queueSize,
    delayMs,
    timeoutMs,
  };
}

/** One attempt. */
async function sendOtlp(
  spans: readonly SentSpan[],
  { url, headers, gzip, timeoutMs, tls, resource }: OtlpSettings,
): Promise<void> {
  const json = JSON.stringify(encodeOtlp(spans, resource));
  const options = {
    headers: { ...headers, ...(gzip && { 'content-encoding': 'gzip' }) },
    timeoutMs,
    tls: readFiles(tls),
  };
  const { status, text, retryMs } = await post(
    url,
    gzip ? process.getBuiltinModule('node:zlib').gzipSync(json) : json,
    options,
  );
  if (status < 200 || status >= 300)
    throw new Refusal(
      `It answered ${status}.`,
      PASSING.includes(status) ? retryMs : status === 413 ? 'smaller' : 'never',
    );
  const rejected = Number(/"rejected(?:Spans|_spans)"\s*:\s*"?(\d+)/.exec(text)?.[1]);
  if (rejected > 0) throw new Refusal(`It rejected ${rejected} of ${spans.length} spans.`, 'never', rejected);
}

function readFiles(paths: OtlpSettings['tls']): Record<string, Buffer> {
  const read = ([name, path]: [string, string | undefined]): [string, Buffer][] => {
    try {
      return path === undefined ? [] : [[name, readFileSync(path)]];
    } catch (error) {
      throw new Refusal(`${path} cannot be read (${codeOf(error)}).`, 'never');
    }
  };
  return Object.fromEntries(Object.entries(paths).flatMap(read));
}
