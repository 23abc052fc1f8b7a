/** One process, over the time since the sample before. */
export interface ServerSample {
  atMs: number;
  /** Of one core. */
  cpuShare: number;
  rssBytes: number;
  heapBytes: number;
  /** The longest that the event loop was seen to be held up. */
  eventLoopDelayMs: number;
  load: number;
  /** Of the disk that holds the project; null where that cannot be told. */
  diskUsedShare: number | null;
  /** The most that waited for the writer. */
  bufferBytes: number;
  /** Spans and marks, since the process began. */
  dropped: number;
}

export interface Server {
  service: string;
  program: string;
  release: string;
  cores: number;
  hasEnded: boolean;
  /** The latest few, oldest first. */
  samples: ServerSample[];
}
