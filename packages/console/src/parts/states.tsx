// Empty, loading, failed, in trouble.
import type { ComponentChildren } from 'preact';
import type { Problem } from '../api/client.ts';
import type { Outcome } from '../api/hooks.ts';
import type { Standing } from '../api/types.ts';
import type { Condition, Tone, Trouble } from '../trouble.ts';
import { count, share } from '../wording.ts';
import { plainly } from './triples.tsx';

export const Badge = ({ tone, label }: Condition) => <span class={`badge ${tone}`}>{label}</span>;

export function Progress({ progress }: Pick<Standing, 'progress'>) {
  if (!progress) return null;
  const { unit, done, total } = progress;
  return <span class="muted progress">{total ? share(done, total) : `${count(done)} ${unit}`}</span>;
}

export const LastError = ({ error }: Pick<Standing, 'error'>) =>
  error === null ? null : <span class="error">{plainly(error)}</span>;

export function Empty({ title, children }: { title: string; children?: ComponentChildren }) {
  return (
    <div class="empty">
      <strong>{title}</strong>
      <p class="muted">{children}</p>
    </div>
  );
}

export function Notice({ tone, title, children }: { tone: Tone; title?: string; children?: ComponentChildren }) {
  return (
    <div class={`notice ${tone}`}>
      {title && <strong>{title}</strong>}
      {children}
    </div>
  );
}

export function TroubleNotice({ trouble, children }: { trouble: Trouble; children?: ComponentChildren }) {
  return (
    <Notice tone={trouble.tone} title={trouble.title}>
      {trouble.error && <samp>{plainly(trouble.error)}</samp>}
      <p>{trouble.advice}</p>
      {children}
    </Notice>
  );
}

export function Failure({ problem }: { problem: Problem | undefined }) {
  if (!problem) return null;
  // A message of several lines quotes the text at fault, and points into it.
  const { message } = problem;
  return (
    <div class="notice bad" role="alert">
      {message.includes('\n') ? <samp>{message}</samp> : <p>{message}</p>}
    </div>
  );
}

export const Loading = () => (
  <p class="loading muted" role="status">
    Loading…
  </p>
);

export function Loaded<Data>(props: { resource: Outcome<Data>; children: (data: Data) => ComponentChildren }) {
  const { data, problem } = props.resource;
  // That the service is away is said once, above the page.
  const failure = problem?.code === 'away' ? undefined : problem;
  return (
    <>
      <Failure problem={failure} />
      {data === undefined ? !failure && <Loading /> : props.children(data)}
    </>
  );
}
