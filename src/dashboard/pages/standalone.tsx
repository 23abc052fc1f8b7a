import { raw } from 'hono/html';
import type { Span } from '../../model/span.ts';
import type { Found } from '../../reports/lookup.ts';
import { SCRIPT, STYLE } from '../assets.ts';
import { Announcer, render, ThemeButton } from '../parts/layout.tsx';
import { SpanDetail } from '../parts/span-detail.tsx';
import { shownTraces, spanOfInterest, TraceView } from '../parts/trace-view.tsx';

/** A trace's page as one file, which loads nothing and links nowhere. */
export function standalonePage(found: Found, root: string): string {
  const traces = shownTraces(found);
  const spans = traces.flatMap((trace) => trace.spans);
  const children = new Map<string | null, Span[]>();
  for (const span of spans) if (!children.get(span.parentId)?.push(span)) children.set(span.parentId, [span]);
  const detailOf = (span: Span) => (
    <SpanDetail span={span} below={children.get(span.id) ?? []} root={root} hasLinks={false} />
  );
  const selected = spanOfInterest(traces);
  return render(
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta
          http-equiv="content-security-policy"
          content={`default-src 'none'; script-src 'sha256-${SCRIPT.hash}'; style-src 'sha256-${STYLE.hash}'; base-uri 'none'`}
        />
        <title>{spans[0]?.name} · Event Lens</title>
        <style>{raw(STYLE.text)}</style>
        <script>{raw(SCRIPT.text)}</script>
      </head>
      <body>
        <header class="top">
          <span class="brand">Event Lens</span>
          <span class="find" />
          <ThemeButton />
        </header>
        <main>
          <TraceView
            found={found}
            root={root}
            selected={selected}
            isCompact={false}
            hasLinks={false}
            detail={detailOf(selected)}
          />
        </main>
        {spans.map((span) => (
          <template id={`span-${span.id}`}>{detailOf(span)}</template>
        ))}
        <Announcer />
      </body>
    </html>,
  );
}
