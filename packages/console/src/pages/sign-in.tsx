import { useState } from 'preact/hooks';
import { Problem, request, setToken } from '../api/client.ts';
import { useAction } from '../api/hooks.ts';
import { Button, Form, TextField } from '../components/controls.tsx';
import { ProblemNotice, Notice } from '../components/feedback.tsx';
import { Page } from '../components/layout.tsx';

async function signIn(token: string): Promise<void> {
  if (!/^[!-~]+$/.test(token)) {
    throw new Problem({ code: 'token-invalid', detail: 'A token has only visible ASCII characters, and no spaces.' });
  }
  await request('access', { token });
  setToken(token);
}

export function SignIn({ hadToken }: { hadToken: boolean }) {
  const [token, setTypedToken] = useState('');
  const attempt = useAction(signIn);
  return (
    <div class="card sign-in">
      <Page title="Sign in" about="The admin’s token opens everything. A subscription’s own token opens just that one.">
        {hadToken && (
          <Notice tone="warning">
            <p>Your token is no longer accepted. It may have been revoked or replaced.</p>
            <Button onClick={() => setToken(null)}>Forget it</Button>
          </Notice>
        )}
        <Form class="stack" onSubmit={() => attempt.run(token.trim())}>
          <TextField label="Token" value={token} onChange={setTypedToken} isSecret required />
          <ProblemNotice problem={attempt.problem} />
          <Button kind="primary" isUnavailable={attempt.isBusy}>
            Sign in
          </Button>
        </Form>
        <p class="muted">
          The admin’s token is <code>adminToken</code> in the configuration. This tab keeps it until you sign out or
          close the tab.
        </p>
      </Page>
    </div>
  );
}
