import type { Access, SubscriptionDetails } from '@sluice/service/api-types';
import { useMemo } from 'preact/hooks';
import { request, subscriptionPath } from '../../api/client.ts';
import { LIVE_REFRESH_MS, useAction, useResource } from '../../api/hooks.ts';
import { Button } from '../../components/controls.tsx';
import { Badge, ProblemNotice, Loaded, Notice, Progress, AlertNotice } from '../../components/feedback.tsx';
import { Metric, Metrics, Navigation, NotFound, Page } from '../../components/layout.tsx';
import { count, duration } from '../../format.ts';
import { subscriptionBadge, alertsOf } from '../../health.ts';
import { links } from '../../routes.ts';
import { prefixesOf } from '../../terms.ts';
import { Activity } from './activity.tsx';
import { Changes } from './changes.tsx';
import { Delivery } from './delivery.tsx';
import { Explain } from './explain.tsx';
import { InterestTab } from './interest.tsx';
import { Manage } from './manage.tsx';
import { Query } from './query.tsx';

const ACTIVITY = { tab: '', label: 'Activity', Content: Activity };
const TABS = [
  ACTIVITY,
  { tab: 'changes', label: 'Changes', Content: Changes },
  { tab: 'delivery', label: 'Delivery', Content: Delivery },
  { tab: 'explain', label: 'Explain', Content: Explain },
  { tab: 'query', label: 'Query', Content: Query },
  { tab: 'interest', label: 'Interest', Content: InterestTab },
  { tab: 'manage', label: 'Manage', Content: Manage },
];

function Notices({ subscription }: { subscription: SubscriptionDetails }) {
  const { state, paused, costly, leaving, change } = subscription;
  const remarks = [
    paused && 'Delivery is paused. The replica still follows its source, and its changes wait until you resume.',
    leaving && 'It is removed once its target has given up its triples.',
    costly &&
      state !== 'suspended' &&
      'The interest is costly, so it is evaluated apart from the others. It stays exact, but may lag.',
    change && !change.error && 'The changed interest is being built. The old one goes on until that has caught up.',
  ];
  return (
    <>
      {alertsOf(subscription).map((alert) => (
        <AlertNotice key={alert.cause} alert={alert} />
      ))}
      {remarks.filter(Boolean).map((remark) => (
        <Notice key={remark} tone="quiet">
          <p>{remark}</p>
        </Notice>
      ))}
    </>
  );
}

function Sizes({
  subscription: { replica, potential, pending, target, lag, position },
}: {
  subscription: SubscriptionDetails;
}) {
  return (
    <Metrics>
      <Metric label="Replica" value={count(replica)} note="triples" />
      <Metric label="Potential" value={count(potential)} note="triples that may join it" />
      <Metric
        label="Waiting"
        value={target ? count(pending) : '–'}
        note={target ? `changes for ${target}` : 'no target'}
      />
      <Metric label="Lag" value={duration(lag)} note={position ? `at ${position}` : 'no changeset yet'} />
    </Metrics>
  );
}

export function SubscriptionPage({ name, tab, access }: { name: string; tab: string | undefined; access: Access }) {
  const path = subscriptionPath(name);
  const status = useResource<SubscriptionDetails>(path, LIVE_REFRESH_MS);
  const { data, problem, reload } = status;
  const prefixes = useMemo(() => prefixesOf(data?.interest ?? ''), [data?.interest]);
  const switching = useAction((command: string) => request(`${path}/${command}`, { method: 'POST' }).then(reload));
  if (problem?.code === 'subscription-unknown') return <NotFound>There is no subscription “{name}”.</NotFound>;

  const isAdmin = access.subscription === null;
  const isStopped = data?.paused || data?.state === 'suspended';
  const chosen = TABS.find((one) => one.tab === tab) ?? ACTIVITY;
  return (
    <Page
      title={name}
      badge={
        data && (
          <>
            <Badge {...subscriptionBadge(data)} />
            <Progress progress={data.progress} />
          </>
        )
      }
      about={
        data && <>A subscription to {isAdmin ? <a href={links.source(data.source)}>{data.source}</a> : data.source}</>
      }
      actions={
        data && (
          <Button isUnavailable={switching.isBusy} onClick={() => switching.run(isStopped ? 'resume' : 'pause')}>
            {isStopped ? 'Resume' : 'Pause'}
          </Button>
        )
      }
    >
      <ProblemNotice problem={switching.problem} />
      <Loaded resource={status}>
        {(subscription) => (
          <>
            <Notices subscription={subscription} />
            <Sizes subscription={subscription} />
            <Navigation
              label="Subscription"
              links={TABS.map(({ tab, label }) => ({ href: links.subscription(name, tab), label }))}
              current={links.subscription(name, chosen.tab)}
            />
            <chosen.Content
              subscription={subscription}
              path={path}
              prefixes={prefixes}
              isAdmin={isAdmin}
              reload={reload}
            />
          </>
        )}
      </Loaded>
    </Page>
  );
}
