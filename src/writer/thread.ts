import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import type { Launch } from './launch.ts';
import type { Attachment } from './protocol.ts';
import { Supervisor } from './supervisor.ts';

// The entry point of the supervisor's thread. All the lenses of an app share it.

const supervisor = new Supervisor(workerData as Launch);
(parentPort as MessagePort).on('message', (attachment: Attachment | 'end') => {
  if (attachment === 'end') void supervisor.stop().then(() => process.exit());
  else supervisor.attach(attachment);
});
