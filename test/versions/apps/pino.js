import { asListeners, report, start } from './harness.js';

const pino = await start('pino', { watchers: ['pino'] });
const lines = [];
const logger = pino({ base: null, timestamp: false }, { write: (line) => lines.push(line) });

await asListeners({
  warning: async () => logger.warn({ left: 2 }, 'low stock'),
  quiet: async () => logger.info('all is well'),
});
await report(lines);
