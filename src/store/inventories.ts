import type { Collection } from '../model/documents.ts';

/**
 * The collections that grow with each start of a process, and how many documents of each a store keeps: those that were
 * changed last. A process that runs renews its own.
 */
export const INVENTORY_LIMITS = Object.entries({
  listeners: 20_000,
  errors: 10_000,
  alerts: 10_000,
  schedules: 5000,
  servers: 2000,
  programs: 2000,
} satisfies Partial<Record<Collection, number>>);
