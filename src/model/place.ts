/** A position in the app's source. */
export interface Place {
  file: string;
  line: number;
  column: number;
}

/** The position in one line of a V8 stack trace, such as `    at send (/app/mail.js:12:9)`. */
export function parseFrame(frame: string): Place | undefined {
  const text = frame.trim();
  const position = text.startsWith('at ') ? /:(\d+):(\d+)(\)?)$/.exec(text) : null;
  if (!position) return undefined;
  const start = position[3] ? text.indexOf(' (') + 2 : text.startsWith('at async ') ? 9 : 3;
  return { file: text.slice(start, position.index), line: Number(position[1]), column: Number(position[2]) };
}

export function isNodeFile(file: string): boolean {
  return file.startsWith('node:') || file === '';
}

/** This package's own code, wherever it is installed or linked from. */
export function isOwnFile(file: string): boolean {
  return /[\\/]dist[\\/]event-lens[\w-]*\.[cm]js$/.test(file);
}

export function isLibraryFile(file: string): boolean {
  return /[\\/]node_modules[\\/]/.test(file);
}

/** A path or file URL as people write it: relative to `root` when it lies inside, and with forward slashes. */
export function shortPath(file: string, root: string): string {
  let path = file;
  if (path.startsWith('file://')) {
    path = path.slice('file://'.length).replace(/[?#].*/, '');
    path = path.replace(/^\/(?=[A-Za-z]:)/, '').replace(/(?:%[\dA-F]{2})+/gi, decodeEscapes);
  }
  path = path.replaceAll('\\', '/');
  const prefix = `${root.replaceAll('\\', '/').replace(/\/$/, '')}/`;
  return path.startsWith(prefix) ? path.slice(prefix.length) : path;
}

function decodeEscapes(escapes: string): string {
  return Buffer.from(escapes.replaceAll('%', ''), 'hex').toString();
}

/** A name with its `(file:line)`, unless that is unknown, or is the name already. */
export function placed(name: string, place: string | undefined): string {
  return place === undefined || place === name ? name : `${name} (${place})`;
}

/** The installed package that a file belongs to. */
export function packageOf(file: string): string | undefined {
  return /.*[\\/]node_modules[\\/]((?:@[^\\/]+[\\/])?[^\\/]+)/.exec(file)?.[1]?.replace('\\', '/');
}
