import { createHash } from 'node:crypto';

/** The build puts the compiled files of `browser` here. */
declare const BROWSER_FILES: { script: string; style: string };

const { script, style } = BROWSER_FILES;
export const MAX_INDENT = 24;
/** The content security policy allows no `style` attribute, so each depth of a tree has a class. */
const INDENTS = Array.from({ length: MAX_INDENT + 1 }, (_, depth) => `.d${depth}{--depth:${depth}}`).join('');
const ICON =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><circle cx="8" cy="8" r="6.6" fill="none" stroke="#3b6fe0" stroke-width="2"/><path d="M8 4.6 11.4 8 8 11.4 4.6 8z" fill="#3b6fe0"/></svg>';

interface Asset {
  /** It changes with the text, so a browser can keep it for good. */
  path: string;
  type: string;
  text: string;
  /** In base64, for a content security policy. */
  hash: string;
}

function asset(extension: string, type: string, text: string): Asset {
  const hash = createHash('sha256').update(text).digest();
  return { path: `assets/${hash.toString('hex', 0, 6)}.${extension}`, type, text, hash: hash.toString('base64') };
}

export const SCRIPT = asset('js', 'text/javascript; charset=utf-8', script);
export const STYLE = asset('css', 'text/css; charset=utf-8', style + INDENTS);
export const LOGO = asset('svg', 'image/svg+xml', ICON);
export const ASSETS = new Map([SCRIPT, STYLE, LOGO].map((one) => [one.path, one]));
