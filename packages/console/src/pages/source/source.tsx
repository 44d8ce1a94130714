import { useMemo } from 'preact/hooks';
import { LIVE_MS, useResource } from '../../api/hooks.ts';
import type { Source, Subscription } from '../../api/types.ts';
import { Figure, Figures, NotFound, Page } from '../../parts/layout.tsx';
import { Badge, Loaded, TroubleNotice } from '../../parts/states.tsx';
import { links } from '../../routes.ts';
import { conditionOfSource, sourceTrouble } from '../../trouble.ts';
import { count, duration, KINDS } from '../../wording.ts';
import { SubscriptionList } from '../overview/subscription-list.tsx';
import { FreshnessOf } from './freshness.tsx';

function Subscribers({ source }: { source: string }) {
  const { data, problem } = useResource<{ subscriptions: Subscription[] }>('subscriptions', LIVE_MS);
  const own = useMemo(() => data?.subscriptions.filter((one) => one.source === source), [data, source]);
  return (
    <Loaded resource={{ data: own, problem }}>
      {(all) => <SubscriptionList subscriptions={all} source={source} />}
    </Loaded>
  );
}

function Standing({ source: { lag, position, subscriptions } }: { source: Source }) {
  return (
    <Figures>
      <Figure label="Lag" value={duration(lag)} note={position ? `at ${position}` : 'no changeset yet'} />
      <Figure
        label="Subscriptions"
        value={count(subscriptions)}
        note={subscriptions > 0 ? 'share each changeset' : 'the feed is not read until it has one'}
      />
    </Figures>
  );
}

export function SourcePage({ name }: { name: string }) {
  const { data, problem } = useResource<{ sources: Source[] }>('sources', LIVE_MS);
  const found = data?.sources.find((one) => one.name === name);
  if (data && !found) return <NotFound>There is no source “{name}”.</NotFound>;
  return (
    <Page
      title={name}
      badge={found && <Badge {...conditionOfSource(found)} />}
      about={
        found && (
          <>
            {KINDS[found.kind]}
            {found.changesets && (
              <>
                {' at '}
                <code>{found.changesets}</code>
              </>
            )}
          </>
        )
      }
      actions={
        found &&
        found.kind !== 'queries' && (
          <a class="button" href={links.subscribe(name)}>
            New subscription
          </a>
        )
      }
    >
      <Loaded resource={{ data: found, problem }}>
        {(source) => (
          <>
            {source.state === 'failing' && <TroubleNotice trouble={sourceTrouble(name, source.error)} />}
            {source.kind === 'feed' ? <Standing source={source} /> : <FreshnessOf source={name} />}
            {source.kind !== 'queries' && <Subscribers source={name} />}
          </>
        )}
      </Loaded>
    </Page>
  );
}
