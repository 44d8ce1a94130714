import type { ComponentChildren } from 'preact';
import { useId, useLayoutEffect, useRef } from 'preact/hooks';
import { links } from '../routes.ts';
import { Empty } from './feedback.tsx';

interface SectionProps {
  title: string;
  /** A sentence under the title. */
  about?: ComponentChildren;
  actions?: ComponentChildren;
  children?: ComponentChildren;
}

let isFirstPage = true;

export function Page({ title, badge, about, actions, children }: SectionProps & { badge?: ComponentChildren }) {
  const heading = useRef<HTMLHeadingElement>(null);
  // As when a browser loads a page, the keyboard and the screen reader begin at the top.
  useLayoutEffect(() => {
    document.title = `${title} · Sluice`;
    if (!isFirstPage) heading.current?.focus({ preventScroll: true });
    isFirstPage = false;
    scrollTo(0, 0);
  }, [title]);
  return (
    <>
      <div class="heading page-heading">
        <div>
          <div class="row">
            <h1 ref={heading} tabIndex={-1}>
              {title}
            </h1>
            {badge}
          </div>
          {about && <p class="muted">{about}</p>}
        </div>
        {actions && <div class="row">{actions}</div>}
      </div>
      {children}
    </>
  );
}

export function Card({ title, about, actions, children }: SectionProps) {
  const id = useId();
  return (
    <section class="card" aria-labelledby={id}>
      <div class="heading">
        <div>
          <h2 id={id}>{title}</h2>
          {about && <p class="muted">{about}</p>}
        </div>
        {actions && <div class="row">{actions}</div>}
      </div>
      {children}
    </section>
  );
}

export function Navigation(props: {
  label: string;
  links: readonly { href: string; label: string }[];
  current: string;
}) {
  return (
    <nav aria-label={props.label}>
      {props.links.map(({ href, label }) => (
        <a key={href} href={href} aria-current={href === props.current ? 'page' : undefined}>
          {label}
        </a>
      ))}
    </nav>
  );
}

export const Metrics = ({ children }: { children: ComponentChildren }) => <dl class="figures">{children}</dl>;

export function Metric({ label, value, note }: { label: string; value: string; note?: ComponentChildren }) {
  return (
    <div>
      <dt>{label}</dt>
      <dd class="value">{value}</dd>
      {note && <dd class="muted">{note}</dd>}
    </div>
  );
}

/** A list of labels and values. A fact with a falsy value is left out. */
export function Facts({ facts }: { facts: Record<string, ComponentChildren> }) {
  return (
    <dl class="facts">
      {Object.entries(facts).map(
        ([label, value]) =>
          value && (
            <div key={label}>
              <dt>{label}</dt>
              <dd>{value}</dd>
            </div>
          ),
      )}
    </dl>
  );
}

export function NotFound({ children }: { children: ComponentChildren }) {
  return (
    <Page title="Not found">
      <Empty title="Nothing is here">
        {children} <a href={links.overview}>Go to the overview.</a>
      </Empty>
    </Page>
  );
}
