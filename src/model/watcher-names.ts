export const QUERY_WATCHERS = ['better-sqlite3', 'node:sqlite', 'pg', 'mysql2'] as const;
export const DEFAULT_WATCHERS = [
  'fetch',
  'http',
  ...QUERY_WATCHERS,
  'ioredis',
  'redis',
  'nodemailer',
  'bullmq',
] as const;
export const WATCHER_NAMES = [...DEFAULT_WATCHERS, 'console', 'pino'] as const;
export type WatcherName = (typeof WATCHER_NAMES)[number];
