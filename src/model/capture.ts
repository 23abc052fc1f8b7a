/** The root of each trace that begins in a capture has this tag. */
export const CAPTURE_TAG = 'capture';

/** What `event-lens capture` puts in the store for running processes to find. */
export interface Capture {
  startedMs: number;
  /** It is brought forward to end the capture early. */
  untilMs: number;
  cpu: boolean;
  /** Only the processes of this service take part. */
  service?: string | undefined;
}

/** One process's part in a capture. */
export interface CaptureAnswer {
  /** That of the capture, which tells it from an earlier one with its tag. */
  startedMs: number;
  service: string;
  hasEnded: boolean;
  /** Why there is no CPU profile, although one was asked for. */
  failure?: string | undefined;
  cpu?: CpuFindings | undefined;
}

export interface CpuFindings {
  /** The `.cpuprofile`, as gzip in base64. */
  profile: string;
  /** Less than the capture lasted if the profile reached its limit. */
  profiledMs: number;
  /** By CPU time. The one without a name is all that ran outside any trace. */
  owners: CpuOwner[];
}

export interface CpuOwner {
  kind?: string | undefined;
  name?: string | undefined;
  event?: string | undefined;
  cpuMs: number;
  /** By `selfMs`. `calledFrom` is the nearest function of the app's own, for one that is not. */
  functions: { name: string; place?: string | undefined; calledFrom?: string | undefined; selfMs: number }[];
}

/** A V8 CPU profile. */
export interface CpuProfile {
  nodes: { id: number; callFrame: CallFrame; children?: number[] | undefined }[];
  /** In microseconds. */
  startTime: number;
  endTime: number;
  samples?: number[] | undefined;
  timeDeltas?: number[] | undefined;
}

interface CallFrame {
  functionName: string;
  url: string;
  lineNumber: number;
  columnNumber: number;
}

/** What the app's thread has at the end of a profile. */
export interface TakenProfile {
  profile: CpuProfile;
  /** By the id of a node: where its function is written, and whose it is. */
  frames: Map<number, { place: string | undefined; author: 'app' | 'lens' | 'other' }>;
  owners: Pick<CpuOwner, 'kind' | 'name' | 'event'>[];
  /** From each of these times, on the profile's clock, the code of that owner ran. */
  turns: { times: Float64Array; owners: Uint16Array };
}

/** A writer asks the app's thread to begin, and then to end. The second is answered with a `TakenProfile`, if any. */
export type CaptureQuestion = { begin: { tag: string; forMs: number; cpu: boolean } } | { begin?: undefined };
