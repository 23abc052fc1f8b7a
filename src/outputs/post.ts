import { clearTimeout, setTimeout } from '../model/clock.ts';
import { codeOf } from '../model/lens-error.ts';

export interface Reply {
  status: number;
  text: string;
  /** From `Retry-After`. */
  retryMs: number | undefined;
}

export interface PostOptions {
  headers?: Record<string, string> | undefined;
  timeoutMs?: number;
  /** Default: JSON. */
  type?: string;
  /** How many characters of the reply to read. */
  maxReply?: number | undefined;
  tls?: { ca?: Buffer; cert?: Buffer; key?: Buffer };
}

const MAX_REPLY = 64 * 1024;

/** Posts, and follows no redirect. No error quotes the URL, whose path may be the secret. */
export function post(
  url: string,
  body: string | Buffer,
  { headers, timeoutMs = 10_000, tls, type = 'application/json', maxReply = MAX_REPLY }: PostOptions = {},
): Promise<Reply> {
  return new Promise((resolve, reject) => {
    const options = {
      method: 'POST',
      ...tls,
      headers: {
        'user-agent': 'event-lens',
        ...headers,
        'content-type': type,
        'content-length': Buffer.byteLength(body),
      },
    };
    // Loaded here, since an app's own thread never posts, and TLS is slow to load.
    const client = /^https:/i.test(url)
      ? process.getBuiltinModule('node:https')
      : process.getBuiltinModule('node:http');
    const request = client.request(url, options, (response) => {
      let text = '';
      const finish = (): void =>
        resolve({ status: response.statusCode ?? 0, text, retryMs: delayOf(response.headers['retry-after']) });
      response.setEncoding('utf8').on('close', finish).on('error', finish);
      response.on('data', (chunk: string) => {
        text += chunk;
        if (text.length > maxReply) response.destroy();
      });
    });
    const timer = setTimeout(() => {
      reject(new Error(`It did not answer within ${timeoutMs} ms.`));
      request.destroy();
    }, timeoutMs).unref();
    request
      .on('close', () => clearTimeout(timer))
      .on('error', (error) => reject(new Error(`It cannot be reached (${codeOf(error) || error.name}).`)));
    request.end(body);
  });
}

export function hostOf(url: string): string {
  return URL.canParse(url) ? new URL(url).host : '';
}

function delayOf(header: string | undefined): number | undefined {
  const ms =
    header === undefined
      ? Number.NaN
      : /^\d+(?:\.\d+)?$/.test(header)
        ? Number(header) * 1000
        : Date.parse(header) - Date.now();
  return Number.isNaN(ms) ? undefined : Math.max(0, ms);
}
