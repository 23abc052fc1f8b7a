import { digest, isSameSecret } from './access.ts';
import { ASSETS } from './assets.ts';
import { type Answer, type Asked, refusal, wantsJson } from './exchange.ts';
import { Document, render } from './parts/layout.tsx';

/** Makes the check for a dashboard with a token. It returns nothing for a request that may go on. */
export function compileTokenCheck(token: string): (asked: Asked) => Answer | undefined {
  const pass = digest(`cookie ${token}`).toString('hex');
  // Browsers do not keep cookies apart by port.
  const cookie = `event-lens-${digest(`name ${token}`).toString('hex').slice(0, 4)}`;
  return (asked): Answer | undefined => {
    const { method, url, base, headers, body } = asked;
    const [, path = '', search] = /^([^?]*)(.*)$/s.exec(url) ?? [];
    if (ASSETS.has(path.slice(1))) return undefined;
    const query = new URLSearchParams(search);
    const typed = (method === 'POST' ? new URLSearchParams(body) : query).get('token');
    if (isSameSecret(typed, token) && method === 'GET' && !headers.accept?.includes('text/html')) return undefined;
    if (isSameSecret(typed, token)) {
      query.delete('token');
      const isSecure = headers['x-forwarded-proto'] === 'https';
      const location = `${base}.${path}${query.size > 0 ? `?${query}` : ''}`;
      return {
        status: 303,
        headers: {
          location,
          'set-cookie': `${cookie}=${pass}; Path=/; HttpOnly; SameSite=Lax${isSecure ? '; Secure' : ''}`,
        },
        body: '',
      };
    }
    const bearer = /^Bearer +(.+)$/i.exec(headers.authorization ?? '')?.[1];
    const shown = new RegExp(`(?:^|; *)${cookie}=(\\w+)`).exec(headers.cookie ?? '')?.[1];
    if (isSameSecret(bearer, token) || isSameSecret(shown, pass)) return undefined;

    const answer =
      wantsJson(asked) || !headers.accept?.includes('text/html')
        ? refusal(asked, 401, 'This dashboard needs its token, as "Authorization: Bearer TOKEN".')
        : {
            status: 401,
            headers: { 'content-type': 'text/html; charset=utf-8' },
            body: render(<SignIn base={base} isWrong={typed !== null} />),
          };
    return { ...answer, headers: { ...answer.headers, 'www-authenticate': 'Bearer' } };
  };
}

function SignIn({ base, isWrong }: { base: string; isWrong: boolean }) {
  return (
    <Document title="Sign in" base={base}>
      <main class="narrow">
        <form method="post" class="card stack">
          <h1>Event Lens</h1>
          {isWrong && (
            <p class="notice bad" role="alert">
              That is not the token.
            </p>
          )}
          <label>
            Token
            <input type="password" name="token" required autocomplete="current-password" />
          </label>
          <p class="quiet">
            It is the one that <code>event-lens serve</code> was started with.
          </p>
          <button type="submit" class="primary">
            Sign in
          </button>
        </form>
      </main>
    </Document>
  );
}
