import lens from './lens.js';

const WATCHERS = ['fetch', 'http', 'better-sqlite3', 'node:sqlite', 'pg', 'mysql2', 'ioredis', 'redis', 'bullmq'];

/** As in a project without nodemailer, the one driver that has to be loaded to be watched. */
export default () => lens({ watchers: WATCHERS });
