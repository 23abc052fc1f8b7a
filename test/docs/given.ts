// The names that the docs' samples take for granted. What is Event Lens's own has its real type.
// As a .d.ts file this would go unchecked, and a wrong type in it would be `any`.

export {};

declare global {
  const createLens: typeof import('event-lens').createLens;
  const lens: import('event-lens').Lens;
  const createTestLens: typeof import('event-lens/testing').createTestLens;
  const run: import('event-lens/testing').Recording<unknown>;
  const bench: typeof import('event-lens/timing').bench;
  const timed: typeof import('event-lens/timing').timed;
  const formatDuration: typeof import('event-lens/timing').formatDuration;
  const convertDuration: typeof import('event-lens/timing').convertDuration;

  const bus: import('node:events').EventEmitter;
  const createServer: typeof import('node:http').createServer;
  const fastify: import('fastify').FastifyInstance;
  const hono: import('hono').Hono;
  const pino: typeof import('pino');
  const winston: typeof import('winston');
  const z: typeof import('zod');
  const test: typeof import('vitest').test;
  const vi: typeof import('vitest').vi;
  const Module: typeof import('@nestjs/common').Module;
  const EventEmitterModule: typeof import('@nestjs/event-emitter').EventEmitterModule;

  // The app's own.
  type Work = (...args: unknown[]) => Promise<unknown[]>;
  const order: { id: number };
  const user: { id: number };
  const record: object;
  const cart: object;
  const job: { lens: import('event-lens').TraceContext };
  const queue: unknown[];
  const files: string[];
  const numbers: number[];
  const key: string, tenant: string, requestId: string, orderId: string, origin: string, body: string;
  const Item: import('zod').ZodType;
  const app: { use(...args: unknown[]): void };
  const cron: { schedule(when: string, fn: () => unknown): void };
  const storage: { put(key: string, body: unknown): unknown };
  const hub: Record<'subscribe' | 'unsubscribe', (topic: string, fn: () => void) => void> & {
    publish(topic: string, message: unknown): void;
  };
  const channel: {
    sendToQueue(queue: string, body: unknown, options: object): void;
    consume(queue: string, fn: (message: { properties: import('amqplib').MessageProperties }) => void): void;
  };
  const handler: (request: Request) => Response;
  const isAdmin: (request: unknown) => boolean;
  const backup: Work, fetchQuote: Work, handle: Work, load: Work, loadItems: Work, pack: Work, packFaster: Work;
  const placeOrder: Work, printLabel: Work, ship: Work, signIn: Work, sumByLoop: Work;
}
