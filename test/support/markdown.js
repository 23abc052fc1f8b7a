// As much of Markdown as the docs use.

const FENCE = /^ *```(\w*)\n([\s\S]*?)^ *```$/gm;

const lineAt = (text, index) => text.slice(0, index).split('\n').length;
/** The same length and lines, so that places hold. */
const blank = (text) => text.replace(/[^\n]/g, ' ');
const proseOf = (text) => text.replace(FENCE, blank);

/** `line` is that of the code's first line. */
export function blocksOf(text) {
  return [...text.matchAll(FENCE)].map(({ 1: language, 2: code, index }) => ({
    language,
    code,
    line: lineAt(text, index) + 1,
  }));
}

export function inlineCodeOf(text) {
  return [...proseOf(text).matchAll(/`([^`]+)`/g)].map(({ 1: code, index }) => ({
    code: code.replaceAll('\n', ' '),
    line: lineAt(text, index),
  }));
}

export function linksOf(text) {
  const prose = proseOf(text).replace(/`[^`]+`/g, blank);
  return [...prose.matchAll(/\]\(([^)\s]+)\)/g)].map(({ 1: target, index }) => ({ target, line: lineAt(text, index) }));
}

/** As GitHub makes them. */
export function anchorsOf(text) {
  const slugs = [...proseOf(text).matchAll(/^#+ (.+)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, '')
      .replaceAll(' ', '-'),
  );
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((other) => other === slug).length;
    return earlier > 0 ? `${slug}-${earlier}` : slug;
  });
}
