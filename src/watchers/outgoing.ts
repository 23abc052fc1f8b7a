import { MEASURES } from '../model/batch.ts';
import { pathPattern } from '../model/route.ts';
import { withoutSecrets } from '../payload/known-secrets.ts';
import { CORRELATION_KEY } from '../recorder/carrier.ts';
import type { EffectTap } from '../recorder/effect-tap.ts';
import { EffectName } from '../recorder/effects.ts';
import type { OpenSpan } from '../recorder/open-span.ts';

/** One outgoing HTTP request, from either client. */
export class Outgoing {
  private readonly effect: OpenSpan;
  private readonly propagates: boolean;
  private status = 0;

  private constructor(effect: OpenSpan, propagates: boolean) {
    this.effect = effect;
    this.propagates = propagates;
  }

  /** `origin` is such as `https://example.com:8443`; `path` has its query. */
  static begin(tap: EffectTap, method: string, origin: string, path: string): Outgoing | undefined {
    const effects = tap.effects();
    if (!effects) return undefined;
    // Through a proxy, the path is the whole URL.
    const isAbsolute = /^https?:\/\//.test(path);
    const redacted = effects.recorder.snapshotter.redactor.url(isAbsolute ? path : origin + path);
    const [, target = '', rest = ''] = /^([a-z]+:\/\/[^/?#]*)(.*)$/s.exec(redacted) ?? [];
    const name = `${method} ${target}${pathPattern(rest)}`;
    const effect = tap.open(tap.nameOf('http', name, () => new EffectName('http', name, { method })));
    if (!effect) return undefined;
    effect.recorder.note(effect.span, { attributes: { url: withoutSecrets(redacted, effect.span.part.secrets) } });
    effect.returned();
    return new Outgoing(effect, effects.options.propagatesTo(target.replace(/^.*[/@]/, '')));
  }

  /** The headers that continue the trace; none unless the host is in `propagateTo`. */
  headers(): [name: string, value: string][] {
    if (!this.propagates) return [];
    const { [CORRELATION_KEY]: id, ...w3c } = this.effect.context();
    return Object.entries(id !== undefined && /^[!-~]+$/.test(id) ? { ...w3c, 'x-correlation-id': id } : w3c);
  }

  responded(status: number): void {
    this.status = status;
    this.effect.measure(MEASURES.status, status);
    this.effect.letGo();
  }

  /** The whole body has arrived. */
  completed(): void {
    if (this.status >= 500) this.effect.fail({ name: 'HttpError', message: `The server answered ${this.status}` });
    else this.effect.end();
  }

  failed(error: unknown): void {
    this.effect.fail(error);
  }

  /** An app that has what it needs may drop the body, which is no failure. */
  dropped(error: unknown): void {
    if (this.status > 0) this.completed();
    else this.failed(error);
  }
}
