import { type Child, Fragment, jsx, type PropsWithChildren } from 'hono/jsx';
import { plural } from '../../model/figures.ts';
import { LOGO, SCRIPT, STYLE } from '../assets.ts';
import type { Visit } from '../visit.ts';

const SECTIONS = [
  ['', 'Stream'],
  ['statistics', 'Statistics'],
  ['queries', 'Queries'],
  ['health', 'Health'],
  ['errors', 'Errors'],
  ['logs', 'Logs'],
  ['metrics', 'Metrics'],
  ['servers', 'Servers'],
  ['flow', 'Flow'],
  ['compare', 'Compare'],
  ['catalog', 'Catalog'],
];

/** Recorded text may hold codes that reverse what follows them, or that no font shows. */
const UNPRINTABLE = /[^\P{Cc}\n\t]|[\p{Cs}\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]/gu;

export function renderPart(part: Child): string {
  return String(jsx(Fragment, null, part as string)).replace(UNPRINTABLE, (code) =>
    code === '\r' ? '' : `\\u${code.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function render(page: Child): string {
  return `<!doctype html>${renderPart(page)}`;
}

interface Head {
  status?: number;
  headers?: Record<string, string>;
}

export function html(page: Child, { status, headers }: Head = {}, toText = render): Response {
  return new Response(toText(page), {
    status,
    headers: { 'content-type': 'text/html; charset=utf-8', vary: 'Accept', ...headers },
  });
}

export function json(data: unknown, { status, headers }: Head = {}): Response {
  return new Response(JSON.stringify(data), {
    status,
    headers: { 'content-type': 'application/json', vary: 'Accept', ...headers },
  });
}

/** A report as JSON if that was asked for, else as a page. */
export async function show(
  visit: Visit,
  report: unknown,
  title: string,
  content: () => Child | Promise<Child>,
  head?: Head,
): Promise<Response> {
  visit.parameters.refuseMisspelt();
  return visit.wantsJson
    ? json(report, head)
    : html(
        <Page visit={visit} title={title}>
          {await content()}
        </Page>,
        head,
      );
}

export function Document({ title, base, children }: PropsWithChildren<{ title: string; base: string }>) {
  return (
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <base href={base} />
        <title>{title} · Event Lens</title>
        <link rel="icon" href={LOGO.path} />
        <link rel="stylesheet" href={STYLE.path} />
        <script src={SCRIPT.path} />
      </head>
      <body>{children}</body>
    </html>
  );
}

export function Page({ visit, title, children }: PropsWithChildren<{ visit: Visit; title: string }>) {
  const { path, base, parameters, dropped } = visit;
  const section = path.replace(/^(?:traces|entities)\/.*|\/.*/, '');
  return (
    <Document title={title} base={base}>
      <a class="skip" href={`./${path}${parameters.with()}#main`} data-skip>
        Skip to the content
      </a>
      <header class="top">
        <a class="brand" href="./">
          <img src={LOGO.path} alt="" width="18" height="18" />
          Event Lens
        </a>
        <nav aria-label="Pages">
          {SECTIONS.map(([href, name]) => (
            <a href={`./${href}`} aria-current={href === section ? 'page' : undefined}>
              {name}
            </a>
          ))}
        </nav>
        <form action="traces" class="find">
          <input name="id" placeholder="Open a trace by id" aria-label="Open a trace by id" required data-find />
        </form>
        <ThemeButton />
      </header>
      <main id="main" tabindex={-1}>
        {dropped > 0 && (
          <p class="notice warn">
            ▲ This store has dropped {plural(dropped, 'span')}, which no page counts. <code>event-lens status</code>{' '}
            says why.
          </p>
        )}
        {children}
      </main>
      <Announcer />
    </Document>
  );
}

export function ThemeButton() {
  return (
    <button
      type="button"
      class="icon"
      data-theme-switch
      aria-label="Switch between light and dark"
      title="Light or dark"
    >
      ◐
    </button>
  );
}

export function Announcer() {
  return <div class="toast" role="status" data-announcer />;
}
