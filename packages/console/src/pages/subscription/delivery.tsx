import type { SubscriptionDetails, Verification } from '@sluice/service/api-types';
import { json } from '../../api/client.ts';
import { useAction } from '../../api/hooks.ts';
import { Button } from '../../components/controls.tsx';
import { Empty, ProblemNotice, Notice } from '../../components/feedback.tsx';
import { Card, Facts } from '../../components/layout.tsx';
import { type Column, Table } from '../../components/table.tsx';
import { Difference, escapeBidi, Triple } from '../../components/triples.tsx';
import { count, counted, dateTime } from '../../format.ts';
import type { Prefixes } from '../../terms.ts';
import type { TabProps } from './tab-props.ts';

const differences = ({ missing, extra }: { missing: number; extra: number }): string =>
  `${count(missing)} missing, ${count(extra)} extra`;

function VerificationResult({ found, prefixes }: { found: Verification; prefixes: Prefixes }) {
  const { missing, extra, stale, isBehind, examples, before } = found;
  const repaired = before && <p>Before the repair: {differences(before)}.</p>;
  if (missing + extra === 0) {
    return (
      <Notice tone="good" title="The target has exactly the replica">
        {repaired}
      </Notice>
    );
  }
  return (
    <>
      <Notice tone="warning" title={`The target differs: ${differences(found)}`}>
        {repaired}
        {isBehind && <p>Some changes have not been delivered yet, and show as differences.</p>}
        {missing + stale > 0 && <p>A repair restores what is missing, and removes what Sluice itself left stale.</p>}
        {extra > stale && (
          <p>Extra triples that Sluice never delivered may be other people’s, so a repair leaves them.</p>
        )}
      </Notice>
      <Difference lines={examples} prefixes={prefixes} />
    </>
  );
}

function Target({ subscription, path, prefixes, reload }: TabProps) {
  const { target, targets, graph, pending, verification } = subscription;
  const verifying = useAction((repair: boolean) =>
    json<Verification>(`${path}/verify?repair=${repair}`, { method: 'POST' }).finally(reload),
  );
  const { data: found, isBusy } = verifying;
  if (target === null) {
    return (
      <Card title="Target">
        <Empty title="No target">
          The replica is kept in Sluice only. It can be queried here, and consumed as below.
        </Empty>
      </Card>
    );
  }
  const actions = (
    <>
      <Button isUnavailable={isBusy} onClick={() => verifying.run(false)}>
        Verify
      </Button>
      <Button isUnavailable={isBusy} onClick={() => verifying.run(true)}>
        Repair
      </Button>
    </>
  );
  return (
    <Card title="Target" actions={actions}>
      <Facts
        facts={{
          Store: (
            <>
              {target} <code class="muted">{targets[0]?.location}</code>
            </>
          ),
          Graph: graph ? <code>{graph}</code> : 'The default graph',
          Waiting: pending > 0 ? counted(pending, 'changed triple') : 'Nothing: every change has been sent',
          'Last verified': verification ? `${dateTime(verification.time)}: ${differences(verification)}` : 'Never',
        }}
      />
      <div class="stack" role="status">
        {isBusy ? (
          <p class="muted">Comparing the target with the replica…</p>
        ) : (
          found && <VerificationResult found={found} prefixes={prefixes} />
        )}
      </div>
      <ProblemNotice problem={verifying.problem} />
    </Card>
  );
}

function Refusals({ subscription: { rejected, refusals }, prefixes }: TabProps) {
  const columns: Column<SubscriptionDetails['refusals'][number]>[] = [
    { title: 'Triple', cell: ({ triple }) => <Triple line={triple} prefixes={prefixes} /> },
    { title: 'The store’s reason', cell: ({ reason }) => <samp>{escapeBidi(reason)}</samp> },
  ];
  const first = rejected > refusals.length ? ` These are the first ${refusals.length}.` : '';
  return (
    <Card
      title="Refused triples"
      about={`The store would not take ${counted(rejected, 'triple')}, and got all the others.${first}`}
    >
      <Table label="Refused triples" columns={columns} rows={refusals} />
    </Card>
  );
}

export function Delivery(props: TabProps) {
  const { rejected, webhook, feedPosition, malformed } = props.subscription;
  const address = (route: string) => <code>{new URL(`${props.path}/${route}`, location.href).href}</code>;
  return (
    <>
      <Target {...props} />
      {rejected > 0 && <Refusals {...props} />}
      <Card title="Consumers" about="Other programs get the replica and its changes here.">
        <Facts
          facts={{
            'Newest change': feedPosition,
            Webhook: webhook && `Has had the changes up to ${webhook.position}`,
            Skipped: malformed > 0 && `${counted(malformed, 'malformed line')} of the source`,
            Download: address('replica'),
            'SPARQL endpoint': address('sparql'),
            Events: address('events'),
            Changesets: address('changesets/'),
            Atom: address('feed.atom'),
          }}
        />
      </Card>
    </>
  );
}
