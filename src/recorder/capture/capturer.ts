import type { CaptureQuestion, TakenProfile } from '../../model/capture.ts';
import { clearTimeout, now, setTimeout } from '../../model/clock.ts';
import type { Names } from '../names.ts';
import type { Recorder } from '../recorder.ts';
import { CpuProfiler } from './cpu-profiler.ts';

/** The app's side of a capture. It goes back by its own timer, whatever becomes of the writer or the command. */
export class Capturer {
  private readonly recorder: Recorder;
  private readonly names: Names;
  private timer: NodeJS.Timeout | undefined;
  private profiler: CpuProfiler | undefined;

  constructor(recorder: Recorder, names: Names) {
    this.recorder = recorder;
    this.names = names;
  }

  /** If a CPU profile cannot be taken it throws, and the rest of the capture goes on. */
  answer({ begin }: CaptureQuestion): TakenProfile | undefined {
    const taken = this.end();
    this.profiler = undefined;
    this.recorder.handOver(true);
    if (!begin || this.recorder.closed) return taken;
    const until = now() + begin.forMs;
    this.recorder.capture = {
      claim(part) {
        if (part.start >= until) return;
        part.capture = begin.tag;
        part.sampled = part.takesSites = true;
      },
    };
    this.timer = setTimeout(() => this.end(), begin.forMs).unref();
    if (begin.cpu) this.profiler = new CpuProfiler(this.recorder, this.names);
    return undefined;
  }

  end(): TakenProfile | undefined {
    clearTimeout(this.timer);
    this.recorder.capture = undefined;
    try {
      return this.profiler?.stop();
    } catch (fault) {
      this.recorder.fault = fault;
      return undefined;
    }
  }
}
