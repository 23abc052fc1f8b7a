import { ANOMALY_TYPES } from './anomaly.ts';
import type { Severity } from './mark.ts';
import type { Source } from './segment.ts';

export const ALERT_TYPES = [...ANOMALY_TYPES, 'new-error', 'missed-schedule'] as const;
export type AlertType = (typeof ALERT_TYPES)[number];

/** What a channel is given. All of its text is redacted. */
export interface Alert {
  /** The same on each attempt to deliver it. */
  id: string;
  type: AlertType | 'test';
  /** The listener, event, error or schedule that it is about. */
  subject: string;
  message: string;
  /** On `new-error`: that of the occurrences that opened or reopened the group. */
  severity?: Severity;
  /** How often it has happened since the alert before. */
  count: number;
  at: string;
  service: string;
  environment: string;
  release: string;
  /** The trace to open, and the command or page that does. */
  traceId: string | null;
  command: string | null;
  url: string | null;
}

/** Something that an alert could tell of. */
export interface Incident extends Pick<Alert, 'type' | 'subject' | 'message' | 'severity' | 'count'> {
  /** What the cooldown goes by, if not the subject. */
  key?: string;
  /** It is told once for each value of this, however long it lasts. */
  once?: string;
  /** It is a state, which each check finds again, so the counts of those that were held back do not add up. */
  isState?: boolean;
  traceId?: string | undefined;
  errorId?: string;
  /** Where that is not the process that tells of it. */
  source?: Partial<Source>;
}

export type Channel =
  | { type: 'slack' | 'discord'; url: string }
  | { type: 'webhook'; url: string; secret?: string | undefined; headers?: Record<string, string> | undefined }
  | { type: 'mail'; url: string; from: string; to: string | readonly string[] }
  | { type: 'log' };

export interface AlertSettings {
  /** A function stays on the app's thread, and is known by its place in the list. */
  channels: (Channel | { type: 'function' })[];
  on: readonly AlertType[];
  cooldownMinutes: number;
  dashboardUrl?: string | undefined;
}

/** How one channel or output has fared. */
export interface OutputState {
  sent: number;
  /** Given up on, after their attempts or for want of room. */
  lost: number;
  /** Why the latest attempt failed; undefined if it did not. */
  error?: string | undefined;
  /** Why the latest of them were lost. A later success leaves it. */
  lostBecause?: string | undefined;
  attemptedMs: number;
}
