import type { ServerResponse } from 'node:http';
import { type FastifyRequestLike, warnOfRegisterOptions } from '../../entries/fastify.ts';
import type { AnyLens } from '../../entries/node-http.ts';
import { locate } from '../exchange.ts';
import { bodyOf, headersOf, send } from '../node-io.ts';
import { type DashboardOptions, Mount } from './mount.ts';

interface Scope<Request> {
  prefix: string;
  removeAllContentTypeParsers(): void;
  addContentTypeParser(
    type: string,
    parse: (request: unknown, body: unknown, done: (error: null) => void) => void,
  ): void;
  all(path: string, handler: (request: Request, reply: { raw: ServerResponse; hijack(): void }) => void): void;
}

/** The dashboard for Fastify: `app.register(dashboardPlugin(lens), { prefix: '/lens' })`. */
export function dashboardPlugin<Request extends FastifyRequestLike = FastifyRequestLike>(
  lens: AnyLens,
  options: DashboardOptions<Request> = {},
): (app: object, options: unknown, done: () => void) => void {
  const mount = new Mount('dashboardPlugin', lens, options);
  // biome-ignore lint/complexity/noArguments: a rest parameter would show in the public type
  mount.checkCount(arguments, 2);
  return function eventLensDashboard(app, given, done) {
    warnOfRegisterOptions('dashboardPlugin', given, ['prefix', 'logLevel', 'logSerializers'], mount.warn);
    const scope = app as Scope<Request>;
    // Within this plugin only, bodies are left unread until the request has been let in.
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser('*', (_request, _body, parsed) => parsed(null));
    const depth = `${scope.prefix}${mount.path}`.split('/').filter(Boolean).length;
    for (const path of [mount.path || '/', `${mount.path}/*`]) {
      scope.all(path, (request, reply) => {
        const { raw } = request;
        const url = raw.url ?? '';
        // A prefix may have parameters in it.
        const prefix = (url.split('?')[0] ?? '').split('/', depth + 1).join('/');
        const head = {
          method: raw.method ?? 'GET',
          url: '/',
          base: './',
          ...locate(url, prefix),
          headers: headersOf(raw),
        };
        reply.hijack();
        void mount.answer(request, head, () => bodyOf(raw)).then((answer) => send(answer, raw, reply.raw));
      });
    }
    done();
  };
}
