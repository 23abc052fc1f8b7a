import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { type Flow, markFlow } from '../recorder/context.ts';
import type { EffectTap } from '../recorder/effect-tap.ts';

const flows = new WeakMap<object, Flow>();
const CHANNELS = {
  'http.server.request.start'(message: unknown): void {
    const flow: Flow = { transactions: [], isServing: true };
    flows.set((message as { request: object }).request, flow);
    markFlow(flow);
  },
  'http.server.response.finish'(message: unknown): void {
    // A timer or a consumer that the request has started keeps its flow, and does work for others from now on.
    const flow = flows.get((message as { request: object }).request);
    if (flow) flow.isServing = false;
  },
};
let followers = 0;

/**
 * Gives each request that a server takes a flow, traced or not. A mark that is made at a `BEGIN` does not reach a caller
 * that is already awaiting it, as the caller of an ORM is; a flow that both have from the start does.
 */
export function followRequests(tap: EffectTap): void {
  if (followers++ === 0) for (const [name, listener] of Object.entries(CHANNELS)) subscribe(name, listener);
  tap.patches.onUndo(() => {
    if (--followers === 0) for (const [name, listener] of Object.entries(CHANNELS)) unsubscribe(name, listener);
  });
}
