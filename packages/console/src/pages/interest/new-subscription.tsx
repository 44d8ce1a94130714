import { useState } from 'preact/hooks';
import { asProblem, Problem, request, subscriptionPath } from '../../api/client.ts';
import { useAction, useResource } from '../../api/hooks.ts';
import type { Access, Source } from '../../api/types.ts';
import { useDraft } from '../../drafts.ts';
import { Button, Choice, Form, TextField } from '../../parts/controls.tsx';
import { Card, Page } from '../../parts/layout.tsx';
import { Empty, Failure, Loaded } from '../../parts/states.tsx';
import { go, links } from '../../routes.ts';
import { STARTER } from './examples.ts';
import { Workbench } from './workbench.tsx';

/** A PUT would change the subscription that has the name, and a browser would read ".." as part of the path. */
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

function Definition(props: { sources: string[]; source: string | undefined; targets: readonly string[] }) {
  const { sources, targets } = props;
  const [interest, setInterest] = useDraft('new', STARTER);
  const [source, setSource] = useState(sources.find((name) => name === props.source) ?? sources[0] ?? '');
  const [[name, setName], [target, setTarget], [graph, setGraph]] = [useState(''), useState(''), useState('')];
  const subscribing = useAction(async (name: string) => {
    await checkName(name);
    const body = { source, interest, ...(target && { target, graph: graph.trim() || undefined }) };
    await request(subscriptionPath(name), { method: 'PUT', body });
    setInterest(undefined);
    go(links.subscription(name));
  });
  return (
    <Workbench source={source} interest={interest} onChange={setInterest}>
      <Card title="Subscription">
        <Form class="stack" onSubmit={() => subscribing.run(name.trim())}>
          <div class="fields">
            <TextField label="Name" value={name} onChange={setName} placeholder="such as my-replica" required />
            <Choice label="Source" value={source} onChange={setSource} options={sources} />
            {targets.length > 0 && (
              <Choice
                label="Target"
                value={target}
                onChange={setTarget}
                options={targets}
                none="None: only keep it here"
              />
            )}
            {target && <TextField label="Graph" value={graph} onChange={setGraph} placeholder="The default graph" />}
          </div>
          <Failure problem={subscribing.problem} />
          <div class="row">
            <Button kind="primary" isUnavailable={subscribing.isBusy}>
              Subscribe
            </Button>
          </div>
        </Form>
      </Card>
    </Workbench>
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
            <Definition sources={names} source={source} targets={access.targets} />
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
