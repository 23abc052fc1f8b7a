import http from 'node:http';

/** Whether something answers requests before they reach the lens's watchers: nock, msw, undici's MockAgent or a stub. */
export function isHttpMocked(): boolean {
  const fetch: object = globalThis.fetch ?? {};
  const isIntercepted = Object.getOwnPropertySymbols(fetch).some(
    ({ description }) => description === 'isPatchedModule',
  );
  const isStubbed = 'mock' in fetch || 'isSinonProxy' in fetch;
  const dispatchers = [1, 2].map((version) =>
    Reflect.get(globalThis, Symbol.for(`undici.globalDispatcher.${version}`)),
  );
  const hasMockAgent = dispatchers.some((dispatcher) => dispatcher?.constructor?.name === 'MockAgent');
  return isIntercepted || isStubbed || hasMockAgent || http.ClientRequest.name !== 'ClientRequest';
}
