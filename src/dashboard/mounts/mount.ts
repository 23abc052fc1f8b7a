import { INSIDE, type Inside } from '../../inside.ts';
import {
  type Check,
  checkArguments,
  isFunction,
  isTextList,
  type Warn,
  warnOfExtraArguments,
} from '../../model/arguments.ts';
import { messageOf } from '../../model/lens-error.ts';
import { entriesOf } from '../../recorder/entries.ts';
import { compileSiteCheck, secured } from '../access.ts';
import { type Answer, type Asked, refusal, type Site, siteSettings, TOO_LONG } from '../exchange.ts';
import { SitePool } from '../site-pool.ts';

/** `Request` is what the framework gives its handlers. */
export interface DashboardOptions<Request> {
  /** Whether to let a request in. Only `true` does. It is needed unless `NODE_ENV` is `development`. */
  authorize?: ((request: Request) => boolean | Promise<boolean>) | undefined;
  /** The names, or patterns, that the app is reached by. Loopback needs none, nor does an IP address with `authorize`. */
  hosts?: readonly string[] | undefined;
  /** Such as `/lens`, where the framework does not mount it under a path itself. */
  path?: string | undefined;
}

const CHECKS: Record<keyof DashboardOptions<never>, Check> = {
  authorize: [isFunction, 'a function'],
  hosts: [
    (value) => isTextList(value) && !`${value}`.includes('/'),
    'a list of hosts such as "admin.example.com", without a scheme',
  ],
  path: [(value) => typeof value === 'string' && /^\/[^?#]*$/.test(value), 'a path such as "/lens"'],
};
const UNGUARDED = 'The dashboard is closed: it needs an "authorize" function unless NODE_ENV is "development".';

/** The dashboard inside an app. The app's thread only decides who gets in. */
export class Mount<Request> {
  /** Without a slash at its end. */
  readonly path: string;
  private readonly call: string;
  private readonly inside: Inside | undefined;
  private readonly authorize: DashboardOptions<Request>['authorize'];
  private readonly checkSite: ReturnType<typeof compileSiteCheck>;
  private site: Promise<Site> | undefined;

  constructor(call: string, lens: unknown, options: DashboardOptions<Request>) {
    entriesOf(lens, call);
    checkArguments(call, options, CHECKS);
    const { authorize, hosts = [], path = '' } = options;
    this.call = call;
    this.path = path.replace(/\/+$/, '');
    this.inside = (lens as { [INSIDE]?: Inside })[INSIDE];
    this.authorize = authorize;
    this.checkSite = compileSiteCheck({
      hosts,
      takesAddresses: authorize !== undefined,
      advice: 'To allow it, add it to the option "hosts".',
    });
    if (!authorize && process.env.NODE_ENV !== 'development') this.inside?.recorder.warn(UNGUARDED);
  }

  /** Undefined for a disabled lens. */
  get warn(): Warn | undefined {
    return this.inside?.recorder.warn;
  }

  /** Warns if the function that made this was given more than `count` arguments. */
  checkCount(args: ArrayLike<unknown>, count: number): void {
    warnOfExtraArguments(this.call, args, count, this.warn);
  }

  /** It does not reject. `readBody` gives nothing for one that is too long. */
  async answer(
    request: Request,
    head: Omit<Asked, 'body'>,
    readBody: () => Promise<string | undefined>,
  ): Promise<Answer> {
    const { inside } = this;
    if (!inside || inside.recorder.closed)
      return secured(refusal(head, 404, 'There is no dashboard: the lens is off.'));
    const { recorder } = inside;
    // The app's middleware may have begun a trace for this request.
    const part = recorder.current()?.part;
    if (part?.isRequest) part.isWithdrawn = true;
    const work = async (): Promise<Answer> => {
      const refused = this.checkSite(head) ?? (await this.checkVisitor(request, head));
      if (refused) return refused;
      const body = head.method === 'POST' ? await readBody().catch(() => '') : '';
      if (body === undefined) return refusal(head, 413, TOO_LONG);
      this.site ??= openSite(inside);
      const answer = await (await this.site).answer({ ...head, body });
      if (!(answer.body instanceof ReadableStream)) return answer;
      const isAllowed = async (): Promise<boolean> => !(await recorder.ignore(() => this.checkVisitor(request, head)));
      return { ...answer, body: whileAllowed(answer.body, isAllowed) };
    };
    return secured(
      await recorder.ignore(work).catch((error) => {
        recorder.warn(`The dashboard failed: ${messageOf(error)}`, error);
        return refusal(head, 500, "The dashboard failed. The app's log, or its onError, has the reason.");
      }),
    );
  }

  private async checkVisitor(request: Request, head: Omit<Asked, 'body'>): Promise<Answer | undefined> {
    const { authorize } = this;
    if (!authorize) return process.env.NODE_ENV === 'development' ? undefined : refusal(head, 403, UNGUARDED);
    try {
      const verdict: unknown = await authorize(request);
      if (verdict === true) return undefined;
      if (verdict)
        this.inside?.recorder.warn(
          "The dashboard's authorize returned something other than true, so the request was refused.",
        );
    } catch (error) {
      this.inside?.recorder.warn(
        `The dashboard's authorize failed, so the request was refused: ${messageOf(error)}`,
        error,
      );
    }
    return refusal(head, 403, 'You are not allowed to see this dashboard.');
  }
}

/** A live feed may stay open for days, so it asks again before each message, and ends at the first refusal. */
function whileAllowed(feed: ReadableStream<Uint8Array>, isAllowed: () => Promise<boolean>): ReadableStream<Uint8Array> {
  return feed.pipeThrough(
    new TransformStream({
      transform: async (chunk, controller) =>
        (await isAllowed()) ? controller.enqueue(chunk) : controller.terminate(),
    }),
  );
}

async function openSite({ config, memory, onClose }: Inside): Promise<Site> {
  const settings = siteSettings(config, config.allowReplay);
  // A store in the app's own memory cannot be read from another process.
  const site = memory ? (await import('../site.tsx')).createSite(settings, async () => memory) : new SitePool(settings);
  onClose.add(() => site.close());
  return site;
}
