// Takes over the subscriptions that `sluice replay` has made in this state, with their positions, logs and targets.
import { groupBy, UsageError } from '@sluice/base';
import { absoluteLocation, generationOf, hasSameInitial, latestOf, originFrom, originOf, remove } from '@sluice/engine';
import type { Cohort, Subscription, Tables } from '@sluice/store';
import type { FeedSource } from '../configuration/sources.ts';
import type { WriterContext } from './context.ts';
import { engineSourceOf } from './sources.ts';

/** A configured feed, with its identity unless it cannot be opened now. */
interface Candidate {
  readonly source: FeedSource;
  readonly identity: string | undefined;
}

function unregistered({ subscriptions, registrations, cohorts }: Tables, { settings }: WriterContext): Subscription[] {
  return [
    ...subscriptions.all().filter(({ id }) => !registrations.of(id)),
    ...subscriptions.keepingAll().filter(({ cohort }) => !settings.sources.has(cohorts.get(cohort).source)),
  ];
}

async function candidateOf(context: WriterContext, source: FeedSource): Promise<Candidate> {
  try {
    const feed = await engineSourceOf(context, source).open({
      isProbe: true,
      signal: context.signal,
      warn: () => undefined,
    });
    await feed?.close();
    return { source, identity: feed?.identity };
  } catch {
    // Its cohorts will report why, once they run.
    return { source, identity: undefined };
  }
}

function follows(cohort: Cohort, { source, identity }: Candidate): boolean {
  const origin = originOf(cohort);
  if (origin.feed === undefined)
    return origin.initial.length > 0 && hasSameInitial(origin, originFrom(source, 'local'));
  if (identity !== undefined) return origin.feed === identity;
  const withoutSlash = (location: string) => location.replace(/\/$/, '');
  return withoutSlash(origin.feed).endsWith(` ${withoutSlash(absoluteLocation(source.changesets))}`);
}

/** The source that the file declares for the subscription. Throws if that is known to have another feed. */
function declaredSourceOf(
  { settings }: WriterContext,
  { name }: Subscription,
  cohort: Cohort,
  candidates: readonly Candidate[],
) {
  const declared = settings.subscriptions.get(name)?.source;
  if (declared === undefined) return undefined;
  const candidate = candidates.find(({ source }) => source.name === declared);
  const { feed } = originOf(cohort);
  const isOther = feed !== undefined && candidate?.identity !== undefined && feed !== candidate.identity;
  if (candidate && (!isOther || candidate.source.moved || !cohort.loaded)) return declared;
  throw new UsageError(
    'state-of-replay',
    `"sluice replay" has made the subscription "${name}" from ${feed ?? 'initial data alone'}, and the source "${declared}" is another. ` +
      'If that is the same feed at a new address, set "moved: true" once. Else remove the subscription with "sluice remove".',
  );
}

/**
 * Replays may have read one feed from different starts, such as partial dumps. New subscriptions are built in the source's
 * highest generation, so that has to be the one with the configured start, if any has it.
 */
function preferConfiguredStart(tables: Tables, source: FeedSource): void {
  const configured = originFrom(source, 'local');
  const own = tables.cohorts.all().filter((cohort) => cohort.source === source.name);
  const fitting = own.filter(
    (one) => hasSameInitial(originOf(one), configured) && originOf(one).after === source.after,
  );
  const preferred = Math.max(...fitting.map(({ generation }) => generation));
  const highest = generationOf(tables, source.name);
  for (const { id, generation } of preferred < highest ? own : []) {
    if (generation === preferred) tables.cohorts.setGeneration(id, highest + 1);
  }
}

/** Returns the names of the subscriptions that no configured source fits. */
function register(tables: Tables, context: WriterContext, candidates: readonly Candidate[]): string[] {
  const { cohorts, subscriptions, registrations } = tables;
  const unmatched: string[] = [];
  const followed = new Set(registrations.all().map(({ source }) => source));
  for (const [id, members] of groupBy(unregistered(tables, context), ({ cohort }) => cohort)) {
    const cohort = cohorts.get(id);
    const declared = members.map((member) => declaredSourceOf(context, member, cohort, candidates));
    const own = context.settings.sources.has(cohort.source)
      ? cohort.source
      : (declared.find(Boolean) ?? candidates.find((candidate) => follows(cohort, candidate))?.source.name);
    if (own === undefined) {
      unmatched.push(...members.flatMap(({ name, keepsAll }) => (keepsAll ? [] : name)));
      continue;
    }
    members.forEach((member, index) => {
      const source = declared[index] ?? own;
      if (source !== own) {
        // Two sources may have one feed, but a cohort has one source.
        const draft = subscriptions.draftOf(member.id);
        if (draft) remove(tables, draft.id);
        subscriptions.move(member.id, cohorts.copy(id));
      }
      const moved = subscriptions.get(member.id);
      for (const one of [moved, latestOf(tables, moved)]) cohorts.setSource(one.cohort, source);
      subscriptions.shareBlankNodeScope(source);
      if (!member.keepsAll) registrations.create(member.id, source);
    });
  }
  cohorts.removeUnused();
  for (const { source } of candidates) if (!followed.has(source.name)) preferConfiguredStart(tables, source);
  return unmatched;
}

/**
 * Registers each replayed subscription with the source that the file declares for it, or else with a source that has
 * its feed. It then behaves like one made through the API. A subscription that fits no source is left as it is.
 */
export async function registerReplayed(context: WriterContext): Promise<void> {
  const { state, settings, log } = context;
  // The service completes a replay's rebuild that had taken over, so the next one is a new request.
  await state.write(({ subscriptions }) => {
    for (const { id, justRebuilt } of subscriptions.all()) if (justRebuilt) subscriptions.setJustRebuilt(id, false);
  });
  if ((await state.readBriefly((tables) => unregistered(tables, context))).length === 0) return;
  const feeds = [...settings.sources.values()].filter((source) => source.kind === 'feed');
  const candidates = await Promise.all(feeds.map((source) => candidateOf(context, source)));
  for (const subscription of await state.write((tables) => register(tables, context, candidates))) {
    log(
      'warn',
      { subscription },
      'A replay made it from a source that the configuration does not have. It is left as it is.',
    );
  }
}
