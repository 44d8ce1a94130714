import { useErrorBoundary } from 'preact/hooks';
import { asProblem, isAway, isRefused, setToken, token } from './api/client.ts';
import { useResource } from './api/hooks.ts';
import type { Access } from './api/types.ts';
import { forgetDrafts } from './drafts.ts';
import { useObserved } from './observed.ts';
import { NewSubscription } from './pages/interest/new-subscription.tsx';
import { Observatory } from './pages/observatory.tsx';
import { Overview } from './pages/overview/overview.tsx';
import { SignIn } from './pages/sign-in.tsx';
import { SourcePage } from './pages/source/source.tsx';
import { SubscriptionPage } from './pages/subscription/subscription.tsx';
import { Links, NotFound } from './parts/layout.tsx';
import { Failure, Loaded } from './parts/states.tsx';
import { hash, links, segmentsOf } from './routes.ts';

function PageAt({ link, access }: { link: string; access: Access }) {
  const [section, name, tab] = segmentsOf(link);
  const own = access.subscription;
  if (own !== null) return <SubscriptionPage name={own} tab={name === own ? tab : undefined} access={access} />;
  if (!section) return <Overview />;
  if (section === 'new') return <NewSubscription source={name} access={access} />;
  if (section === 'observatory') return <Observatory />;
  if (section === 'sources' && name) return <SourcePage name={name} />;
  if (section === 'subscriptions' && name) return <SubscriptionPage name={name} tab={tab} access={access} />;
  return <NotFound>The console has no such page.</NotFound>;
}

/** A page that cannot be drawn says so, and leaves the others within reach. */
function Guarded(props: { link: string; access: Access }) {
  const [error] = useErrorBoundary() as [unknown, unknown];
  return error ? <Failure problem={asProblem(error)} /> : <PageAt {...props} />;
}

const NAVIGATION = [
  { href: links.overview, label: 'Overview' },
  { href: links.subscribe(), label: 'Subscribe' },
  { href: links.observatory, label: 'Observatory' },
];

function Session({ hasToken }: { hasToken: boolean }) {
  const [link, refused, away] = [useObserved(hash), useObserved(isRefused), useObserved(isAway)];
  const access = useResource<Access>(refused ? null : 'access');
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
        {access.data?.subscription === null && <Links label="Main" links={NAVIGATION} current={`#/${section}`} />}
        {hasToken && !refused && (
          <button class="plain" onClick={() => (forgetDrafts(), setToken(null))}>
            Sign out
          </button>
        )}
      </header>
      <div class="away" role="alert">
        {away && (
          <p>
            <strong>Sluice does not answer.</strong> What you see may be out of date. The console keeps trying.
          </p>
        )}
      </div>
      <main>
        {refused ? (
          <SignIn hadToken={hasToken} />
        ) : (
          <Loaded resource={access}>
            {(data) => <Guarded key={`${section}/${name}`} link={link} access={data} />}
          </Loaded>
        )}
      </main>
    </>
  );
}

/** Nothing that one token has loaded is left for the next. */
export function App() {
  const current = useObserved(token);
  return <Session key={current ?? ''} hasToken={current !== null} />;
}
