import type { Access, Source } from '@sluice/service/api-types';
import { useState } from 'preact/hooks';
import { asProblem, Problem, request, subscriptionPath } from '../../api/client.ts';
import { useAction, useResource } from '../../api/hooks.ts';
import { Button, SelectField, Form, TextField } from '../../components/controls.tsx';
import { Empty, ProblemNotice, Loaded } from '../../components/feedback.tsx';
import { Card, Page } from '../../components/layout.tsx';
import { navigate, links } from '../../routes.ts';
import { useDraft } from '../../state/drafts.ts';
import { STARTER } from './examples.ts';
import { InterestEditor } from './interest-editor.tsx';

/**
 * Refuses a name that is taken, since the PUT would change that subscription, and one like "..", which would alter the
 * path.
 */
async function checkName(name: string): Promise<void> {
  if (!/^[a-z\d][\w.-]{0,99}$/i.test(name)) {
    const detail =
      'A name has up to 100 letters, digits, dots, hyphens and underscores, and begins with a letter or a digit.';
    throw new Problem({ code: 'name-invalid', detail });
  }
  const problem = await request(subscriptionPath(name)).then(
    () =>
      new Problem({ code: 'name-taken', detail: `There is a subscription "${name}" already. Choose another name.` }),
    asProblem,
  );
  if (problem.code !== 'subscription-unknown') throw problem;
}

function SubscriptionForm(props: { sources: string[]; source: string | undefined; targets: readonly string[] }) {
  const { sources, targets } = props;
  const [interest, setInterest] = useDraft('new', STARTER);
  const [source, setSource] = useState(sources.find((name) => name === props.source) ?? sources[0] ?? '');
  const [name, setName] = useState('');
  const [target, setTarget] = useState('');
  const [graph, setGraph] = useState('');
  const subscribing = useAction(async (name: string) => {
    await checkName(name);
    const body = { source, interest, ...(target && { target, graph: graph.trim() || undefined }) };
    await request(subscriptionPath(name), { method: 'PUT', body });
    setInterest(undefined);
    navigate(links.subscription(name));
  });
  return (
    <InterestEditor source={source} interest={interest} onChange={setInterest}>
      <Card title="Subscription">
        <Form class="stack" onSubmit={() => subscribing.run(name.trim())}>
          <div class="fields">
            <TextField label="Name" value={name} onChange={setName} placeholder="such as my-replica" required />
            <SelectField label="Source" value={source} onChange={setSource} options={sources} />
            {targets.length > 0 && (
              <SelectField
                label="Target"
                value={target}
                onChange={setTarget}
                options={targets}
                none="None: only keep it here"
              />
            )}
            {target && <TextField label="Graph" value={graph} onChange={setGraph} placeholder="The default graph" />}
          </div>
          <ProblemNotice problem={subscribing.problem} />
          <div class="row">
            <Button kind="primary" isUnavailable={subscribing.isBusy}>
              Subscribe
            </Button>
          </div>
        </Form>
      </Card>
    </InterestEditor>
  );
}

export function NewSubscription({ source, access }: { source: string | undefined; access: Access }) {
  const list = useResource<{ sources: Source[] }>('sources');
  return (
    <Page
      title="New subscription"
      about="Say in SPARQL which part of a source you want. Sluice keeps that part up to date."
    >
      <Loaded resource={list}>
        {({ sources }) => {
          const names = sources.filter(({ kind }) => kind !== 'queries').map(({ name }) => name);
          return names.length > 0 ? (
            <SubscriptionForm sources={names} source={source} targets={access.targets} />
          ) : (
            <Empty title="No source to subscribe to">
              Add a feed or some documents under <code>sources</code> in the configuration, and start Sluice again.
            </Empty>
          );
        }}
      </Loaded>
    </Page>
  );
}
