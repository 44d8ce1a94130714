import { awaitsLoad, statusOf, type SubscriptionStatus } from '@sluice/engine';
import { State } from '@sluice/store';
import { count, table } from '../format.ts';
import { awaitsLoadWarning } from '../reading.ts';
import { terminal } from '../terminal.ts';

function nearMissLines({ name, nearMisses }: SubscriptionStatus): string[] {
  if (nearMisses === 0) return [];
  const found = `${count(nearMisses)} near ${nearMisses === 1 ? 'miss' : 'misses'}`;
  return [
    `${name} has had ${found}, and may keep values that the source removed in another spelling. See --literals value.`,
  ];
}

const warningLines = ({ name, warning }: SubscriptionStatus): string[] => (warning ? [`${name}: ${warning}`] : []);

function deliveryLines({ name, targets, refusals, rejected }: SubscriptionStatus): string[] {
  const lines = targets.map(
    ({ location, error }) => `${name} goes to ${location}${error === null ? '' : `, which failed: ${error}`}`,
  );
  if (rejected > 0) lines.push(`Refused by the target of ${name}:`);
  lines.push(...refusals.flatMap(({ triple, reason }) => [`    ${triple}`, `      ${reason}`]));
  if (rejected > refusals.length) lines.push(`    and ${count(rejected - refusals.length)} more`);
  return lines;
}

function reportOf(subscriptions: readonly SubscriptionStatus[]): string {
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
  return [
    overview,
    subscriptions.flatMap((one) => [...warningLines(one), ...nearMissLines(one), ...deliveryLines(one)]).join('\n'),
  ]
    .join('\n\n')
    .trimEnd();
}

export async function run(flags: { state: string; json?: boolean; check?: boolean }): Promise<void> {
  const state = State.forReading(flags.state);
  try {
    const damage = state.check(flags.check ? 'always' : 'if-small-or-suspect');
    const { subscriptions, loading } = await state.read((tables) => {
      const all = tables.subscriptions.all();
      return {
        subscriptions: all.map((one) => statusOf(tables, one)),
        loading: all.filter((one) => awaitsLoad(tables, one)),
      };
    });
    if (flags.json) await terminal.json({ subscriptions, ...(damage && { damage: damage.message }) });
    else await terminal.text(reportOf(subscriptions));
    for (const { name } of loading) terminal.info(awaitsLoadWarning(name));
    if (damage) throw damage;
    if (flags.check) terminal.info(`Read all of the state in ${flags.state}, and found no damage.`);
  } finally {
    state.close();
  }
}
