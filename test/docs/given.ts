// The names that the docs' samples take for granted. What is Event Lens's own has its real type.

declare const createLens: typeof import('event-lens').createLens;
declare const lens: import('event-lens').Lens;
declare const createTestLens: typeof import('event-lens/testing').createTestLens;
declare const run: import('event-lens/testing').Recording<unknown>;
declare const { bench, timed, formatDuration, convertDuration }: typeof import('event-lens/timing');

declare const bus: import('node:events').EventEmitter;
declare const createServer: typeof import('node:http').createServer;
declare const fastify: import('fastify').FastifyInstance;
declare const hono: import('hono').Hono;
declare const pino: typeof import('pino');
declare const winston: typeof import('winston');
declare const z: typeof import('zod');
declare const { test, vi }: typeof import('vitest');
declare const { Module }: typeof import('@nestjs/common');
declare const { EventEmitterModule }: typeof import('@nestjs/event-emitter');

// The app's own.
type Work = (...args: unknown[]) => Promise<unknown[]>;
declare const order: { id: number };
declare const user: { id: number };
declare const record: object;
declare const cart: object;
declare const job: { lens: import('event-lens').TraceContext };
declare const queue: unknown[];
declare const files: string[];
declare const numbers: number[];
declare const key: string, tenant: string, requestId: string, orderId: string, body: string;
declare const Item: import('zod').ZodType;
declare const app: { use(...args: unknown[]): void };
declare const cron: { schedule(when: string, fn: () => unknown): void };
declare const storage: { put(key: string, body: unknown): unknown };
declare const hub: Record<'subscribe' | 'unsubscribe', (topic: string, fn: () => void) => void> & {
  publish(topic: string, message: unknown): void;
};
declare const channel: {
  sendToQueue(queue: string, body: unknown, options: object): void;
  consume(queue: string, fn: (message: { properties: import('amqplib').MessageProperties }) => void): void;
};
declare const handler: (request: Request) => Response;
declare const isAdmin: (request: unknown) => boolean;
declare const backup: Work, fetchQuote: Work, handle: Work, load: Work, loadItems: Work, pack: Work, packFaster: Work;
declare const placeOrder: Work, printLabel: Work, ship: Work, signIn: Work, sumByLoop: Work;
