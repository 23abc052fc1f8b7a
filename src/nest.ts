import type { DynamicModule } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import type { Lens, LensOptions } from './api.ts';
import { isSubscribersLoader, traceHandlers } from './entries/nest-events.ts';
import { createLens } from './lens.ts';
import { warnOfExtraArguments } from './model/arguments.ts';
import { entriesOf } from './recorder/entries.ts';

/** The token that injects the lens. */
export const EVENT_LENS = 'EVENT_LENS';

/** Traces the `@OnEvent` handlers of a Nest app. */
// biome-ignore lint/complexity/noStaticOnlyClass: a Nest module is a class
export class EventLensModule {
  /** Takes a lens, or the options for one that lives as long as the app. */
  static forRoot(lensOrOptions: Lens | LensOptions = {}): DynamicModule {
    const given = 'wrap' in lensOrOptions ? lensOrOptions : undefined;
    // biome-ignore lint/complexity/noArguments: a rest parameter would show in the public type
    const args = [...arguments];
    // Nest subscribes the handlers when the app has started, which is after every module's `onModuleInit`.
    const lifeCycle = (lens: Lens, modules: ModulesContainer): object => ({
      onModuleInit() {
        const entries = entriesOf(lens, 'EventLensModule.forRoot');
        if (!entries) return;
        warnOfExtraArguments('EventLensModule.forRoot', args, 1, entries.recorder.warn);
        const instances = [...modules.values()].flatMap(({ providers }) =>
          [...providers.values()].map(({ instance }) => instance),
        );
        const loaders = new Set(instances.filter(isSubscribersLoader));
        if (loaders.size === 0)
          entries.recorder.warn('No @OnEvent handler is traced: the app does not import EventEmitterModule.forRoot().');
        for (const loader of loaders) {
          lens.wrap(loader.eventEmitter);
          traceHandlers(loader, entries);
        }
      },
      onApplicationShutdown: () => (given ? lens.flush() : lens.close()),
    });
    return {
      module: EventLensModule,
      global: true,
      providers: [
        { provide: EVENT_LENS, useFactory: () => given ?? createLens(lensOrOptions as LensOptions) },
        { provide: `${EVENT_LENS}_LIFE_CYCLE`, useFactory: lifeCycle, inject: [EVENT_LENS, ModulesContainer] },
      ],
      exports: [EVENT_LENS],
    };
  }
}
