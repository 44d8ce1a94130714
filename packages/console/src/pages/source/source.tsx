import type { Source, Subscription } from '@sluice/service/api-types';
import { useMemo } from 'preact/hooks';
import { LIVE_REFRESH_MS, useResource } from '../../api/hooks.ts';
import { Badge, Loaded, AlertNotice } from '../../components/feedback.tsx';
import { Metric, Metrics, NotFound, Page } from '../../components/layout.tsx';
import { count, duration, SOURCE_KIND_LABELS } from '../../format.ts';
import { sourceBadge, sourceAlert } from '../../health.ts';
import { links } from '../../routes.ts';
import { SubscriptionList } from '../overview/subscription-list.tsx';
import { SourceFreshness } from './freshness.tsx';

function SourceSubscriptions({ source }: { source: string }) {
  const { data, problem } = useResource<{ subscriptions: Subscription[] }>('subscriptions', LIVE_REFRESH_MS);
  const own = useMemo(() => data?.subscriptions.filter((one) => one.source === source), [data, source]);
  return (
    <Loaded resource={{ data: own, problem }}>
      {(all) => <SubscriptionList subscriptions={all} source={source} />}
    </Loaded>
  );
}

function FeedMetrics({ source: { lag, position, subscriptions } }: { source: Source }) {
  return (
    <Metrics>
      <Metric label="Lag" value={duration(lag)} note={position ? `at ${position}` : 'no changeset yet'} />
      <Metric
        label="Subscriptions"
        value={count(subscriptions)}
        note={subscriptions > 0 ? 'share each changeset' : 'the feed is not read until it has one'}
      />
    </Metrics>
  );
}

export function SourcePage({ name }: { name: string }) {
  const { data, problem } = useResource<{ sources: Source[] }>('sources', LIVE_REFRESH_MS);
  const found = data?.sources.find((one) => one.name === name);
  if (data && !found) return <NotFound>There is no source “{name}”.</NotFound>;
  return (
    <Page
      title={name}
      badge={found && <Badge {...sourceBadge(found)} />}
      about={
        found && (
          <>
            {SOURCE_KIND_LABELS[found.kind]}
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
            {source.state === 'failing' && <AlertNotice alert={sourceAlert(name, source.error)} />}
            {source.kind === 'feed' ? <FeedMetrics source={source} /> : <SourceFreshness source={name} />}
            {source.kind !== 'queries' && <SourceSubscriptions source={name} />}
          </>
        )}
      </Loaded>
    </Page>
  );
}
