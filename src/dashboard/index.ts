export { dashboardPlugin } from './mounts/fastify.ts';
export { dashboardHandler } from './mounts/fetch-style.ts';
export type { DashboardOptions } from './mounts/mount.ts';
export { dashboardMiddleware } from './mounts/node-http.ts';
