/** Where and how spans are exported, with the option and the OTEL_* variables taken together. */
export interface OtlpSettings {
  url: string;
  headers: Record<string, string>;
  timeoutMs: number;
  gzip: boolean;
  /** The paths of PEM files. */
  tls: { ca?: string | undefined; cert?: string | undefined; key?: string | undefined };
  resource: Record<string, string>;
  delayMs: number;
  batchSize: number;
  queueSize: number;
}
