// Components that show a status: badges, notices, errors, and the empty and loading states.
import type { Source } from '@sluice/service/api-types';
import type { ComponentChildren } from 'preact';
import type { Problem } from '../api/client.ts';
import type { Outcome } from '../api/hooks.ts';
import { count, percent } from '../format.ts';
import type { StatusBadge, Tone, Alert } from '../health.ts';
import { escapeBidi } from './triples.tsx';

export const Badge = ({ tone, label }: StatusBadge) => <span class={`badge ${tone}`}>{label}</span>;

export function Progress({ progress }: Pick<Source, 'progress'>) {
  if (!progress) return null;
  const { unit, done, total } = progress;
  return <span class="muted progress">{total ? percent(done, total) : `${count(done)} ${unit}`}</span>;
}

export const LastError = ({ error }: Pick<Source, 'error'>) =>
  error === null ? null : <span class="error">{escapeBidi(error)}</span>;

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

export function AlertNotice({ alert, children }: { alert: Alert; children?: ComponentChildren }) {
  return (
    <Notice tone={alert.tone} title={alert.title}>
      {alert.error && <samp>{escapeBidi(alert.error)}</samp>}
      <p>{alert.advice}</p>
      {children}
    </Notice>
  );
}

export function ProblemNotice({ problem }: { problem: Problem | undefined }) {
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

/** Renders `children` once the resource has data, and its error or a loading message otherwise. */
export function Loaded<Data>(props: { resource: Outcome<Data>; children: (data: Data) => ComponentChildren }) {
  const { data, problem } = props.resource;
  // An unreachable service is reported once, in the banner above the page.
  const failure = problem?.code === 'away' ? undefined : problem;
  return (
    <>
      <ProblemNotice problem={failure} />
      {data === undefined ? !failure && <Loading /> : props.children(data)}
    </>
  );
}
