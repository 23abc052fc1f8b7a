import type { Session } from 'node:inspector';
import type { CpuProfile, TakenProfile } from '../../model/capture.ts';
import { now, setImmediate } from '../../model/clock.ts';
import { isLibraryFile, isNodeFile, isOwnFile } from '../../model/place.ts';
import { realProcess } from '../../model/real-process.ts';
import type { Names } from '../names.ts';
import type { Recorder } from '../recorder.ts';
import { originalPlace } from '../source-maps.ts';
import { Turns } from './turns.ts';

const SAMPLE_US = 1000;
const hrtime = process.hrtime.bigint;

/** Takes one V8 CPU profile of this thread, through a session inside the process that opens no port. */
export class CpuProfiler {
  private readonly recorder: Recorder;
  private readonly names: Names;
  private readonly session: Session;
  private readonly turns: Turns;
  /** The lens's clock before and after the profile began. */
  private readonly began: [number, number];
  private taken: TakenProfile | undefined;

  /** Throws where Node has no inspector, or forbids it. */
  constructor(recorder: Recorder, names: Names) {
    this.recorder = recorder;
    this.names = names;
    this.session = new (realProcess.getBuiltinModule('node:inspector').Session)();
    this.session.connect();
    this.post('Profiler.enable');
    this.post('Profiler.setSamplingInterval', { interval: SAMPLE_US });
    const before = now();
    this.post('Profiler.start');
    this.began = [before, now()];
    this.turns = new Turns(recorder, () => setImmediate(() => this.stop()));
  }

  /** A second call has the same result. */
  stop(): TakenProfile {
    if (this.taken) return this.taken;
    const { profile } = this.post('Profiler.stop') as { profile: CpuProfile };
    this.session.disconnect();
    const offsetUs = this.offsetUs(profile);
    this.taken = { profile, ...this.turns.stop((ms) => ms * 1000 + offsetUs), frames: this.framesOf(profile) };
    return this.taken;
  }

  /** V8 reads the same clock as `hrtime` on most systems. On any other, the start of the profile is the best tie. */
  private offsetUs({ startTime }: CpuProfile): number {
    const offsetUs = Number(hrtime()) / 1000 - now() * 1000;
    const [before, after] = this.began;
    const startedMs = (startTime - offsetUs) / 1000;
    return startedMs >= before - 1 && startedMs <= after + 1 ? offsetUs : startTime - before * 1000;
  }

  /** It also redacts the profile: V8 names a regular expression by its source, and a `data:` URL holds its code. */
  private framesOf({ nodes }: CpuProfile): TakenProfile['frames'] {
    const { redactor } = this.recorder.snapshotter;
    const frames: TakenProfile['frames'] = new Map();
    for (const { id, callFrame } of nodes) {
      callFrame.functionName = callFrame.functionName.startsWith('RegExp: ')
        ? '(regular expression)'
        : redactor.name(callFrame.functionName, 200);
      callFrame.url = callFrame.url.startsWith('data:') ? 'data:' : redactor.name(callFrame.url, 1000);
      const { url: file, lineNumber, columnNumber } = callFrame;
      const ran = { file, line: lineNumber + 1, column: columnNumber + 1 };
      const isOthers = isNodeFile(file) || isLibraryFile(file) || file.startsWith('wasm:');
      const author = isOwnFile(file) ? 'lens' : isOthers ? 'other' : 'app';
      const place = file && lineNumber >= 0 ? this.names.place(author === 'app' ? originalPlace(ran) : ran) : undefined;
      frames.set(id, { place, author });
    }
    return frames;
  }

  private post(method: string, parameters: object = {}): unknown {
    let reply: { error?: Error | null; result?: unknown } = {};
    // A session on its own thread answers before `post` returns.
    this.session.post(method, parameters, (error, result) => {
      reply = { error, result };
    });
    if (reply.error) throw reply.error;
    return reply.result;
  }
}
