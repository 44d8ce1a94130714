import { statusOf } from '@sluice/engine';
import { table } from '../layout.ts';
import { reading } from '../reading.ts';
import { terminal } from '../terminal.ts';

export async function run({ state, json }: { state: string; json?: boolean }): Promise<void> {
  const subscriptions = await reading(state, (tables) =>
    tables.subscriptions.all().map((one) => statusOf(tables, one)),
  );
  if (json) return terminal.json({ subscriptions });
  await terminal.text(
    table(
      ['Subscription', 'Position', 'Replica', 'Potentially interesting', 'Pending', 'Rejected', 'Skipped lines'],
      subscriptions.map((one) => [
        one.name,
        one.position ?? '-',
        one.replica,
        one.potential,
        one.pending,
        one.rejected,
        one.malformed,
      ]),
    ),
  );
}
