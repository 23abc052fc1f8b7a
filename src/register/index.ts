import { isMainThread } from 'node:worker_threads';
import { ON_LENS } from '../inside.ts';
import { runFolder } from '../run-folder.ts';
import { traceProcess } from './trace-process.ts';
import { reportEmitterUse } from './worker-thread.ts';

// `event-lens/register`. A preload also runs in each worker thread, and may be given twice.
if (isMainThread && !(ON_LENS in globalThis)) traceProcess();
else if (!isMainThread && runFolder) reportEmitterUse();
