import { subscriptionsNamed } from '@sluice/engine';
import { credentialsFromEnvironment } from '@sluice/http';
import { verify } from '@sluice/propagator';
import { State } from '@sluice/store';
import { interruptibly } from '../interruption.ts';
import { table } from '../layout.ts';
import { terminal } from '../terminal.ts';

interface Flags {
  state: string;
  repair?: boolean;
  prune?: boolean;
  json?: boolean;
}

export function run(name: string | undefined, { state: folder, repair, prune, json }: Flags): Promise<void> {
  return interruptibly(async (signal) => {
    State.forReading(folder).close();
    const state = repair || prune ? State.forWriting(folder) : State.forReading(folder);
    try {
      const named = name === undefined ? undefined : await state.read((tables) => subscriptionsNamed(tables, name));
      const subscriptions = await verify(state, {
        subscriptions: named?.map(({ id }) => id),
        credentials: credentialsFromEnvironment('SLUICE_TARGET'),
        onWarning: terminal.warn,
        repair,
        prune,
        signal,
      });
      if (json) await terminal.json({ subscriptions });
      else
        await terminal.text(
          table(
            ['Subscription', 'Missing', 'Extra'],
            subscriptions.map((one) => [one.name, one.missing, one.extra]),
          ),
        );
      if (subscriptions.some(({ missing, extra }) => missing + extra > 0)) process.exitCode = 1;
    } finally {
      state.close();
    }
  });
}
