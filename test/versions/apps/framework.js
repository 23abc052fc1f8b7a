import { once } from 'node:events';
import { lens, load, report, settings, start } from './harness.js';
import { lookUp, visit } from './visits.js';

function fail() {
  throw new Error('out of stock');
}

/** Each starts a server on a free port, with the same two routes under a prefix, and returns it. */
const SERVERS = {
  async express(express, { httpMiddleware }) {
    const app = express();
    if (lens) app.use(httpMiddleware(lens));
    const router = express.Router();
    router.get('/users/:name', async (request, response) => response.send(await lookUp(request.params.name)));
    router.get('/orders/:name', fail);
    app.use('/shop', router);
    app.use((error, _request, response, _next) => response.status(500).send(error.message));
    const server = app.listen(0, '127.0.0.1');
    await once(server, 'listening');
    return server;
  },
  async fastify(fastify, { fastifyPlugin }) {
    const app = fastify();
    if (lens) app.register(fastifyPlugin(lens));
    const routes = async (shop) => {
      shop.get('/users/:name', (request) => lookUp(request.params.name));
      shop.get('/orders/:name', async () => fail());
    };
    app.register(routes, { prefix: '/shop' });
    await app.listen({ port: 0, host: '127.0.0.1' });
    return app.server;
  },
  async hono({ Hono }, { honoMiddleware }) {
    const app = new Hono();
    if (lens) app.use(honoMiddleware(lens));
    const shop = new Hono();
    // It matches too, and passes the request on.
    shop.get('/users/:other', (_context, next) => next());
    shop.get('/users/:name', async (context) => context.text(await lookUp(context.req.param('name'))));
    shop.get('/orders/:name', fail);
    app.route('/shop', shop);
    app.onError((error, context) => context.text(error.message, 500));
    const server = (await load('@hono/node-server')).serve({ fetch: app.fetch, port: 0, hostname: '127.0.0.1' });
    await once(server, 'listening');
    return server;
  },
};

const server = await SERVERS[settings.name](await start(settings.name), await load('event-lens/http'));
const results = await visit(server);
server.close();
await report(results);
