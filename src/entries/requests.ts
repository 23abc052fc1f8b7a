import { createHash } from 'node:crypto';
import { types } from 'node:util';
import {
  type Check,
  checkArguments,
  ignoring,
  isFunction,
  isTextList,
  typeOf,
  warnOfExtraArguments,
} from '../model/arguments.ts';
import { messageOf } from '../model/lens-error.ts';
import { compilePatterns, type NameTest } from '../model/pattern.ts';
import { pathPattern } from '../model/route.ts';
import { type Entries, type Entry, entriesOf } from '../recorder/entries.ts';
import { type Reader, ROUTE, SESSION, TAG, USER } from './request-options.ts';
import { TracedRequest } from './traced-request.ts';

/** `Request` is what the framework gives its handlers. */
export interface HttpOptions<Request> {
  /** Honour incoming ids, `traceparent`, `tracestate` and `baggage`. Only behind a proxy or among your own services. */
  trustHeaders?: boolean | undefined;
  /** The header for the correlation id, or `false` for none. Default: `X-Correlation-Id`. */
  correlationIdHeader?: string | false | undefined;
  /** Default: `X-Request-Id`. */
  requestIdHeader?: string | false | undefined;
  /** Add a `Server-Timing` header, with the time so far, that of each kind of effect, and the checkpoints. */
  serverTiming?: boolean | undefined;
  /** Patterns of paths for which nothing is recorded. */
  ignore?: readonly string[] | undefined;
  /** The share of ordinary requests to keep, in place of the lens's. */
  sampleRate?: number | undefined;
  /** The user's session, or its id. Its requests share one correlation id, which is a hash of it. */
  session?: ((request: Request) => unknown) | undefined;
  /** Who asked: an id, an object that has one, or a promise of either. It is called as the response ends, so it sees what authentication added. */
  user?: ((request: Request) => unknown) | undefined;
  /** Further sources, such as a tenant. Each becomes a tag, and travels on with the trace. */
  tags?: Readonly<Record<string, (request: Request) => unknown>> | undefined;
  /** The route's pattern, where no router tells it. */
  route?: ((request: Request) => string | { path: string | RegExp } | undefined) | undefined;
}

/** A request, whichever framework it came through. */
export interface Incoming {
  scheme: string;
  method: string;
  /** The path, with its query. */
  url: string;
  header(name: string): string | null | undefined;
}

const isHeaderName = (value: unknown): boolean =>
  value === false || (typeof value === 'string' && /^[\w!#$%&'*+.^`|~-]+$/.test(value));
const isFlag = (value: unknown): boolean => typeof value === 'boolean';
const CHECKS: Record<keyof HttpOptions<never>, Check> = {
  trustHeaders: [isFlag, 'true or false'],
  correlationIdHeader: [isHeaderName, 'the name of a header, or false'],
  requestIdHeader: [isHeaderName, 'the name of a header, or false'],
  serverTiming: [isFlag, 'true or false'],
  ignore: [isTextList, 'a list of path patterns'],
  sampleRate: [(value) => typeof value === 'number' && value >= 0 && value <= 1, 'a number from 0 to 1'],
  session: [isFunction, 'a function'],
  user: [isFunction, 'a function'],
  tags: [
    (value) => typeof value === 'object' && value !== null && Object.values(value).every(isFunction),
    'an object of functions',
  ],
  route: [isFunction, 'a function'],
};
const INCOMING_ID = /^[\w.:@+=/-]{1,128}$/;

/** Begins the traces of one server's requests. */
export class Requests<Request> {
  /** Undefined for a disabled lens, and then the caller only passes requests on. */
  readonly entries: Entries | undefined;
  readonly options: HttpOptions<Request>;
  private readonly call: string;
  private readonly isIgnored: NameTest;

  constructor(call: string, lens: unknown, options: HttpOptions<Request>) {
    this.entries = entriesOf(lens, call);
    checkArguments(call, options, CHECKS);
    this.call = call;
    this.options = options;
    this.isIgnored = compilePatterns(options.ignore ?? []);
  }

  /** Undefined if the request is not to be recorded. */
  begin(request: Request, { method, url, scheme, header }: Incoming): TracedRequest | undefined {
    const [path = ''] = url.split('?', 1);
    if (!this.entries || this.isIgnored(path)) return undefined;
    const {
      trustHeaders,
      correlationIdHeader = 'X-Correlation-Id',
      requestIdHeader = 'X-Request-Id',
      sampleRate,
      session,
      tags = {},
      route,
    } = this.options;
    const trusted = (name: string | false): string | undefined =>
      trustHeaders && name ? (header(name.toLowerCase()) ?? undefined) : undefined;
    const trustedId = (name: string | false): string | undefined => INCOMING_ID.exec(trusted(name) ?? '')?.[0];
    const sessionId = this.ask('session', SESSION, session, request);
    const redact = (text: string): string => this.entries?.recorder.snapshotter.redactor.url(text) ?? '';
    const pattern = this.ask('route', ROUTE, route, request);
    const tagLater = (name: string) => (value: string) => entry?.tag({ [name]: value });
    const entry: Entry | undefined = this.entries.begin(
      'request',
      `${method} ${pattern ?? pathPattern(redact(path))}`,
      {
        from: { traceparent: trusted('traceparent'), tracestate: trusted('tracestate'), baggage: trusted('baggage') },
        // The session's id would let whoever reads it act as the user.
        correlationId:
          trustedId(correlationIdHeader) ??
          (sessionId && createHash('sha256').update(`event-lens ${sessionId}`).digest('hex').slice(0, 32)),
        travelling: Object.entries(tags).flatMap(([name, source]): [string, string][] => {
          const value = this.ask(`tags.${name}`, TAG, source, request, tagLater(name));
          return value === undefined ? [] : [[name, value]];
        }),
        sampleRate,
      },
    );
    if (!entry) return undefined;
    const requestId = trustedId(requestIdHeader) ?? entry.span.part.referenceTo(0).spanId;
    entry.describe({ method, scheme, requestId });
    const ids = [
      [correlationIdHeader, entry.correlationId],
      [requestIdHeader, requestId],
    ] as const;
    const headers = ids.flatMap(([name, value]): [string, string][] =>
      name && /^[!-~]+$/.test(value) ? [[name, value]] : [],
    );
    const user = (): string | undefined => this.ask('user', USER, this.options.user, request, tagLater('user'));
    return new TracedRequest(entry, {
      url,
      method,
      headers,
      user,
      route: pattern,
      serverTiming: this.options.serverTiming ?? false,
    });
  }

  /** Warns if the function that made this was given more than `count` arguments. */
  checkCount(args: ArrayLike<unknown>, count: number): void {
    warnOfExtraArguments(this.call, args, count, this.entries?.recorder.warn);
  }

  /** Calls one of the app's functions. If that returns a promise, `later` gets the value; without `later`, it warns. */
  private ask(
    option: string,
    reader: Reader,
    source: ((request: Request) => unknown) | undefined,
    request: Request,
    later?: (text: string) => void,
  ): string | undefined {
    if (!source) return undefined;
    try {
      const value = source(request);
      if (!later || !types.isPromise(value)) return this.read(option, reader, value);
      value
        .then((resolved) => {
          const text = this.read(option, reader, resolved);
          if (text !== undefined) later(text);
        })
        .catch((error) => this.warnOfFailure(option, error));
    } catch (error) {
      this.warnOfFailure(option, error);
    }
    return undefined;
  }

  private read(option: string, { read, expected }: Reader, value: unknown): string | undefined {
    const text = read(value);
    // Any falsy value, such as the `false` of `isSignedIn && user`, says that there is none.
    if (text === undefined && value)
      this.entries?.recorder.warn(
        ignoring(this.call, `the result of ${option}`, `it is ${typeOf(value)}; expected ${expected}`),
      );
    return text || undefined;
  }

  private warnOfFailure(option: string, error: unknown): void {
    this.entries?.recorder.warn(`The request option ${option} failed, and is left out: ${messageOf(error)}`, error);
  }
}
