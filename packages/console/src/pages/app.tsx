import type { Access } from '@sluice/service/api-types';
import { useErrorBoundary, useRef } from 'preact/hooks';
import { asProblem, isUnreachable, isUnauthorized, setToken, token } from '../api/client.ts';
import { useResource } from '../api/hooks.ts';
import { ProblemNotice, Loaded } from '../components/feedback.tsx';
import { Navigation, NotFound } from '../components/layout.tsx';
import { hash, links, segmentsOf } from '../routes.ts';
import { Drafts, useForgetDrafts } from '../state/drafts.ts';
import { useObservable } from '../state/observable.ts';
import { NewSubscription } from './interest/new-subscription.tsx';
import { Observatory } from './observatory.tsx';
import { Overview } from './overview/overview.tsx';
import { SignIn } from './sign-in.tsx';
import { SourcePage } from './source/source.tsx';
import { SubscriptionPage } from './subscription/subscription.tsx';

function PageAt({ link, access }: { link: string; access: Access }) {
  const [section, name, tab] = segmentsOf(link);
  const ownSubscription = access.subscription;
  if (ownSubscription !== null)
    return <SubscriptionPage name={ownSubscription} tab={name === ownSubscription ? tab : undefined} access={access} />;
  if (!section) return <Overview />;
  if (section === 'new') return <NewSubscription source={name} access={access} />;
  if (section === 'observatory') return <Observatory />;
  if (section === 'sources' && name) return <SourcePage name={name} />;
  if (section === 'subscriptions' && name) return <SubscriptionPage name={name} tab={tab} access={access} />;
  return <NotFound>The console has no such page.</NotFound>;
}

/** An error boundary: a page that fails to render shows its error, and the navigation keeps working. */
function PageBoundary(props: { link: string; access: Access }) {
  const [error] = useErrorBoundary() as [unknown, unknown];
  return error ? <ProblemNotice problem={asProblem(error)} /> : <PageAt {...props} />;
}

const NAVIGATION = [
  { href: links.overview, label: 'Overview' },
  { href: links.subscribe(), label: 'Subscribe' },
  { href: links.observatory, label: 'Observatory' },
];

function Session({ hasToken }: { hasToken: boolean }) {
  const link = useObservable(hash);
  const unauthorized = useObservable(isUnauthorized);
  const unreachable = useObservable(isUnreachable);
  const forgetDrafts = useForgetDrafts();
  const signOut = () => {
    forgetDrafts();
    setToken(null);
  };
  const access = useResource<Access>(unauthorized ? null : 'access');
  const [section, name] = segmentsOf(link);
  return (
    <>
      <header class="bar">
        <button class="skip" onClick={() => document.querySelector('h1')?.focus()}>
          Skip to the content
        </button>
        <a class="brand" href={links.overview}>
          Sluice
        </a>
        {access.data?.subscription === null && <Navigation label="Main" links={NAVIGATION} current={`#/${section}`} />}
        {hasToken && !unauthorized && (
          <button class="plain" onClick={signOut}>
            Sign out
          </button>
        )}
      </header>
      <div class="away" role="alert">
        {unreachable && (
          <p>
            <strong>Sluice does not answer.</strong> What you see may be out of date. The console keeps trying.
          </p>
        )}
      </div>
      <main>
        {unauthorized ? (
          <SignIn hadToken={hasToken} />
        ) : (
          <Loaded resource={access}>
            {(data) => <PageBoundary key={`${section}/${name}`} link={link} access={data} />}
          </Loaded>
        )}
      </main>
    </>
  );
}

/** The session is keyed by the token, so data loaded with one token is never shown under another. */
export function App() {
  const current = useObservable(token);
  const drafts = useRef(new Map<string, string>());
  return (
    <Drafts.Provider value={drafts.current}>
      <Session key={current ?? ''} hasToken={current !== null} />
    </Drafts.Provider>
  );
}
