import { createHash, timingSafeEqual } from 'node:crypto';
import { isIP, isIPv6 } from 'node:net';
import { quote } from '../model/lens-error.ts';
import { compileHosts } from '../model/pattern.ts';
import { type Answer, type Asked, refusal } from './exchange.ts';

const SECURITY_HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'self'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'cross-origin-opener-policy': 'same-origin',
  // With `no-referrer`, a browser would send a form with the origin `null`.
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
};

export function secured(answer: Answer): Answer {
  return { ...answer, headers: { 'cache-control': 'no-store', ...answer.headers, ...SECURITY_HEADERS } };
}

export function isLoopback(name: string): boolean {
  return /^(?:(?:[\w-]+\.)*localhost\.?|127(?:\.\d{1,3}){3}|::1|\[::1\])$/i.test(name);
}

/** Where a server that listens there can be reached from this machine. */
export function urlOf(host: string, port: number): string {
  const address = host.replace(/^\[|\]$/g, '');
  const shown = address === '0.0.0.0' || address === '::' ? 'localhost' : isIPv6(address) ? `[${address}]` : address;
  return `http://${shown}:${port}/`;
}

export function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

export function isSameSecret(given: string | null | undefined, expected: string): boolean {
  return typeof given === 'string' && timingSafeEqual(digest(given), digest(expected));
}

export interface HostRules {
  /** Names or patterns, besides those of loopback. */
  hosts: readonly string[];
  /** Any IP address will do, since something else asks who is there. */
  takesAddresses: boolean;
  /** How to allow another. */
  advice: string;
}

/**
 * Makes the check that turns away a request that another site has had the browser make. Such a site can point a name
 * of its own at this machine, which `Host` gives away; or it can send a form here, which `Origin` does.
 */
export function compileSiteCheck({
  hosts,
  takesAddresses,
  advice,
}: HostRules): (asked: Omit<Asked, 'body'>) => Answer | undefined {
  const isListed = compileHosts(hosts);
  return (asked) => {
    const {
      host = '',
      origin,
      'sec-fetch-site': site = 'none',
      'sec-fetch-mode': mode,
      'x-forwarded-host': forwarded,
    } = asked.headers;
    const [, name = ''] = /^([\w.-]+|\[[\da-f:.]+\])(?::\d{1,5})?$/i.exec(host) ?? [];
    const isAllowed = isLoopback(name) || (takesAddresses && isIP(name.replace(/^\[|\]$/g, '')) > 0) || isListed(host);
    if (name === '' || !isAllowed)
      return refusal(asked, 403, `The dashboard does not answer to the host ${quote(host)}. ${advice}`);

    // Under a `Referrer-Policy` of the app's, a form from this very page has no origin to show.
    const from =
      origin === 'null' && site === 'same-origin' ? undefined : origin?.replace(/^https?:\/\//, '').toLowerCase();
    // A proxy may have put its own idea of the host in `Host`. A browser does not let another site add its header.
    const isOwn =
      from === undefined || from === host.toLowerCase() || (from === forwarded?.toLowerCase() && isListed(from));
    const isLink = asked.method === 'GET' && mode === 'navigate';
    if (isOwn && (isLink || site === 'same-origin' || site === 'none')) return undefined;
    return refusal(
      asked,
      403,
      `The dashboard takes no request from another site${origin ? `, such as ${quote(origin)}` : ''}.`,
    );
  };
}
