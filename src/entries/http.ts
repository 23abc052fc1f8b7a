export { fastifyPlugin } from './fastify.ts';
export { fetchHandler, honoMiddleware } from './fetch-style.ts';
export { httpMiddleware } from './node-http.ts';
export type { HttpOptions } from './requests.ts';
