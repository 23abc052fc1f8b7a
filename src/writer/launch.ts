import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { LensError } from '../model/lens-error.ts';

/** How to start one of the package's own programs. It is plain data, so that a thread can be given it. */
export interface Launch {
  file: string;
  env: Record<string, string | undefined>;
  flags: string[];
}

/** The variables that pg reads, those for proxies and certificates, and those that a process needs in order to start. */
const PASSED_VARIABLES =
  /^(?:PG[A-Z_]+|USER|USERNAME|HOME|APPDATA|(?:HTTPS?|NO|ALL)_PROXY|NODE_(?:USE_ENV_PROXY|USE_SYSTEM_CA|EXTRA_CA_CERTS|TLS_REJECT_UNAUTHORIZED|PATH|ICU_DATA)|SSL_CERT_(?:FILE|DIR)|OPENSSL_\w+|PATH|(?:DY)?LD_LIBRARY_PATH|SYSTEMROOT|TZ|LANG|LC_\w+|(?:SQLITE_)?TMPDIR|TE?MP)$/i;
/** The flags of Node that decide how it reaches other hosts. */
const PASSED_FLAGS =
  /^--(?:(?:no-)?(?:use-env-proxy|use-(?:system|openssl|bundled)-ca|network-family-autoselection)|tls-(?:min|max)-v[\d.]+|(?:enable|force)-fips|openssl-(?:legacy-provider|shared-config)|(?:dns-result-order|tls-cipher-list|openssl-config)=.*)$/;

/** `name` is a file of the package. Throws if it cannot be found. */
export function launchOf(name: string): Launch {
  const flags = [...(process.env.NODE_OPTIONS ?? '').split(/\s+/), ...process.execArgv];
  return {
    file: findProgram(name),
    env: Object.fromEntries(Object.entries(process.env).filter(([variable]) => PASSED_VARIABLES.test(variable))),
    flags: flags.filter((flag) => PASSED_FLAGS.test(flag)),
  };
}

/** Beside this code, or, if a bundler has moved that, in the installed package. */
function findProgram(name: string): string {
  const inPackageSeenFrom = (file: string): string =>
    join(dirname(createRequire(file).resolve('event-lens/package.json')), 'dist', name);
  const candidates = [
    () => join(dirname(fileURLToPath(import.meta.url)), name),
    () => inPackageSeenFrom(import.meta.url),
    () => inPackageSeenFrom(resolve(process.argv[1] ?? 'index.js')),
    () => inPackageSeenFrom(resolve('index.js')),
  ];
  for (const candidate of candidates) {
    try {
      const file = candidate();
      if (existsSync(file)) return file;
    } catch {
      // A bundle may have no `import.meta.url`, and the package may not be in sight from there.
    }
  }
  throw new LensError(
    `${name} was not found. If the app is bundled, mark "event-lens" as external and install it beside the bundle.`,
  );
}
