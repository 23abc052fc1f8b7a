import { readFileSync } from 'node:fs';
import { SourceMap } from 'node:module';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { Place } from '../model/place.ts';

interface LoadedMap {
  map: SourceMap;
  base: URL;
}

const MAX_FILES = 500;
const maps = new Map<string, LoadedMap | undefined>();

/** Where a position in a compiled file came from, by the map that the file names. Node itself needs a flag for that. */
export function originalPlace(place: Place): Place {
  if (!maps.has(place.file)) {
    if (maps.size >= MAX_FILES) maps.clear();
    maps.set(place.file, loadMap(place.file));
  }
  const loaded = maps.get(place.file);
  const entry = loaded?.map.findEntry(place.line - 1, place.column - 1);
  if (!loaded || !entry || !('originalSource' in entry) || !entry.originalSource) return place;
  const file = URL.canParse(entry.originalSource, loaded.base.href) && new URL(entry.originalSource, loaded.base).href;
  return { file: file || entry.originalSource, line: entry.originalLine + 1, column: entry.originalColumn + 1 };
}

function loadMap(file: string): LoadedMap | undefined {
  try {
    const url = file.startsWith('file:') ? new URL(file) : pathToFileURL(file);
    const source = readFileSync(fileURLToPath(url), 'utf8');
    const target = /^\/\/# sourceMappingURL=(\S+)\s*$/.exec(
      source.slice(source.lastIndexOf('//# sourceMappingURL=')),
    )?.[1];
    if (!target) return undefined;
    const isInline = target.startsWith('data:');
    const base = isInline ? url : new URL(target, url);
    const json = isInline ? Buffer.from(target.slice(target.indexOf(',') + 1), 'base64') : readFileSync(base);
    const payload = JSON.parse(json.toString());
    return { map: new SourceMap(payload), base: payload.sourceRoot ? new URL(`${payload.sourceRoot}/`, base) : base };
  } catch {
    // No such file, or no usable map: the position as it ran is the best there is.
    return undefined;
  }
}
