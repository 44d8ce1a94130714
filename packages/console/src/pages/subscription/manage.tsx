import { useState } from 'preact/hooks';
import { json, request } from '../../api/client.ts';
import { useAction } from '../../api/hooks.ts';
import { Button, ConfirmButton } from '../../components/controls.tsx';
import { ProblemNotice, Notice } from '../../components/feedback.tsx';
import { Card } from '../../components/layout.tsx';
import { navigate, links } from '../../routes.ts';
import { useForgetDrafts } from '../../state/drafts.ts';
import type { TabProps } from './tab-props.ts';

function Token({ subscription: { hasToken }, path, isAdmin, reload }: TabProps) {
  const { data, problem, isBusy, run } = useAction(async (command: 'issue' | 'revoke') => {
    if (command === 'issue') return json<{ token: string }>(`${path}/token`, { method: 'POST' }).finally(reload);
    await request(`${path}/token`, { method: 'DELETE' }).finally(reload);
  });
  const warning = <p>Whoever uses the present token is locked out at once.</p>;
  const actions = hasToken ? (
    <>
      {isAdmin && (
        <ConfirmButton label="Replace" question="Replace the token?" onConfirm={() => run('issue')}>
          {warning}
        </ConfirmButton>
      )}
      <ConfirmButton label="Revoke" question="Revoke the token?" onConfirm={() => run('revoke')}>
        {warning}
      </ConfirmButton>
    </>
  ) : (
    <Button isUnavailable={isBusy} onClick={() => run('issue')}>
      Issue a token
    </Button>
  );
  const about = `It opens this subscription and no other, in the console and in the API. ${hasToken ? 'One has' : 'None has'} been issued.`;
  return (
    <Card title="Token" about={about} actions={actions}>
      <ProblemNotice problem={problem} />
      <div role="status">
        {data && (
          <Notice tone="good" title="Copy the token now: it is not shown again">
            <samp class="secret">{data.token}</samp>
          </Notice>
        )}
      </div>
    </Card>
  );
}

function Removal({ subscription: { name, target }, path }: TabProps) {
  const [purge, setPurge] = useState(false);
  const forgetDrafts = useForgetDrafts(`${path}/`);
  const removing = useAction(async () => {
    await request(`${path}?purge=${purge}`, { method: 'DELETE' });
    forgetDrafts();
    navigate(links.overview);
  });
  const confirm = (
    <ConfirmButton label="Remove" question={`Remove ${name}?`} onConfirm={removing.run}>
      <p>Its replica, its changes and its token go. This cannot be undone.</p>
      <p class="muted">If the configuration names it, take it out there too, or it begins anew at the next start.</p>
      {target && (
        <label class="row">
          <input type="checkbox" checked={purge} onChange={() => setPurge(!purge)} />
          Also take its triples out of {target}
        </label>
      )}
    </ConfirmButton>
  );
  return (
    <Card title="Removal" about="Stop keeping this replica." actions={confirm}>
      <ProblemNotice problem={removing.problem} />
    </Card>
  );
}

export function Manage(props: TabProps) {
  return (
    <>
      <Token {...props} />
      {props.isAdmin && <Removal {...props} />}
    </>
  );
}
