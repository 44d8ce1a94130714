import { subscriptionsNamed } from '@sluice/engine';
import { credentialsFromEnvironment } from '@sluice/http';
import { type Verification, verify } from '@sluice/propagator';
import { State } from '@sluice/store';
import { interruptibly } from '../interruption.ts';
import { count, counted, table } from '../format.ts';
import { terminal } from '../terminal.ts';

interface Flags {
  state: string;
  repair?: boolean;
  prune?: boolean;
  json?: boolean;
}

const exampleLines = (heading: string, total: number, examples: readonly string[]): string[] =>
  total === 0
    ? []
    : [
        '',
        heading,
        ...examples.map((triple) => `    ${triple.slice(0, 500)}`),
        ...(total > examples.length ? [`    and ${count(total - examples.length)} more`] : []),
      ];

const onePerTarget = (results: readonly Verification[]): Verification[] => [
  ...new Map(results.map((one) => [one.target, one])).values(),
];

function reportOf(results: readonly Verification[]): string {
  return [
    table(
      ['Subscription', 'Missing', 'Extra', 'Rejected'],
      results.map(({ name, missing, extra, rejected }) => [name, missing, extra, rejected]),
    ),
    ...results.flatMap((one) => exampleLines(`Missing from ${one.name}:`, one.missing, one.examples.missing)),
    ...onePerTarget(results).flatMap((one) => exampleLines(`Extra in ${one.target}:`, one.extra, one.examples.extra)),
  ].join('\n');
}

function printAdvice(results: readonly Verification[], { repair, prune }: Flags): void {
  for (const { target, extra, before } of onePerTarget(results)) {
    if (before && before.extra > extra)
      terminal.info(`Removed ${counted(before.extra - extra, 'triple')} from ${target}.`);
  }
  for (const { name, missing, rejected, isBehind, before } of results) {
    if (before && before.missing > missing) {
      const unlessRefused = rejected > 0 ? ', but for any that the store refuses' : '';
      terminal.info(`Restored ${counted(before.missing - missing, 'triple')} of ${name}${unlessRefused}.`);
    }
    if (isBehind) terminal.warn(`${name} has changes that are not delivered yet. They show as differences.`);
    if (rejected > 0)
      terminal.warn(`The store refuses ${counted(rejected, 'triple')} of ${name}: see "sluice status".`);
  }
  if (!repair && !prune && results.some(({ missing, stale }) => missing + stale > 0)) {
    terminal.info('--repair restores the missing triples, and removes those that Sluice left stale.');
  }
  for (const { target, extra, stale } of prune ? [] : onePerTarget(results)) {
    if (extra <= stale) continue;
    terminal.info(
      `${target} holds ${counted(extra - stale, 'triple')} that the change log does not know. --prune deletes such triples.`,
    );
  }
}

export async function run(name: string | undefined, flags: Flags): Promise<void> {
  const { state: folder, repair, prune, json } = flags;
  // Opening for writing would create a state where there is none.
  State.forReading(folder).close();
  const state = repair || prune ? State.forWriting(folder, { onMigration: terminal.info }) : State.forReading(folder);
  return interruptibly(async (signal) => {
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
      await (json ? terminal.json({ subscriptions }) : terminal.text(reportOf(subscriptions)));
      printAdvice(subscriptions, flags);
      if (subscriptions.some(({ missing, extra }) => missing + extra > 0)) process.exitCode = 1;
    } finally {
      state.close();
    }
  });
}
