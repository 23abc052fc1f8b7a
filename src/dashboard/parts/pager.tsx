import type { TraceSearch } from '../../reports/search.ts';
import type { Visit } from '../visit.ts';
import { Time } from './bits.tsx';

type Progress = Omit<TraceSearch, 'traces'>;

function nextUrl({ path, parameters }: Visit, { next }: Progress): string | undefined {
  return next && `./${path}${parameters.with({ before: next.join('-'), part: undefined })}`;
}

/** The headers that say how a search goes on. */
export function nextPage(visit: Visit, search: Progress): { headers: Record<string, string> } {
  const [url, { searchedTo }] = [nextUrl(visit, search), search];
  return {
    headers: {
      ...(url && { link: `<${visit.base}${url.slice(2)}>; rel="next"` }),
      ...(searchedTo && { 'searched-to': searchedTo }),
    },
  };
}

export function Pager({ visit, search }: { visit: Visit; search: Progress }) {
  const { path, parameters } = visit;
  const url = nextUrl(visit, search);
  return (
    <nav class="pager" aria-label="More">
      {search.searchedTo && (
        <span>
          Searched back to <Time at={search.searchedTo} />. What is older has not been looked at.
        </span>
      )}
      {parameters.position() && (
        <a class="button" href={`./${path}${parameters.with({ before: undefined })}`}>
          Newest
        </a>
      )}
      <a class="button" rel="next" href={url ?? './'} hidden={!url}>
        {search.searchedTo ? 'Search further back' : 'Older'}
      </a>
    </nav>
  );
}
