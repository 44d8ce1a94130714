import { statusOf, type SubscriptionStatus } from '@sluice/engine';
import { count, table } from '../layout.ts';
import { reading } from '../reading.ts';
import { terminal } from '../terminal.ts';

function deliveryLines({ name, targets, refusals, rejected }: SubscriptionStatus): string[] {
  const lines = targets.map(
    ({ location, error }) => `${name} goes to ${location}${error === null ? '' : `, which failed: ${error}`}`,
  );
  if (rejected > 0) lines.push(`Refused by the target of ${name}:`);
  lines.push(...refusals.flatMap(({ triple, reason }) => [`    ${triple}`, `      ${reason}`]));
  if (rejected > refusals.length) lines.push(`    and ${count(rejected - refusals.length)} more`);
  return lines;
}

export async function run({ state, json }: { state: string; json?: boolean }): Promise<void> {
  const subscriptions = await reading(state, (tables) =>
    tables.subscriptions.all().map((one) => statusOf(tables, one)),
  );
  if (json) return terminal.json({ subscriptions });
  const overview = table(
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
  );
  await terminal.text([overview, subscriptions.flatMap(deliveryLines).join('\n')].join('\n\n').trimEnd());
}
