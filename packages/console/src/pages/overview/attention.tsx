import type { Source, Subscription } from '../../api/types.ts';
import { TroubleNotice } from '../../parts/states.tsx';
import { links } from '../../routes.ts';
import { sourceTrouble, type Trouble, troublesOf } from '../../trouble.ts';
import { count, counted } from '../../wording.ts';

const INCIDENTS_SHOWN = 4;
const NAMES_SHOWN = 5;

interface Incident {
  readonly trouble: Trouble;
  readonly affected: string[];
}

/** One for each cause: a source that is down is one incident, however many subscriptions it has. */
export function incidentsOf(sources: readonly Source[], subscriptions: readonly Subscription[]): Incident[] {
  const incidents = new Map<string, Incident>();
  const note = (trouble: Trouble): Incident => {
    const incident = incidents.get(trouble.cause) ?? { trouble, affected: [] };
    incidents.set(trouble.cause, incident);
    return incident;
  };
  for (const { name, state, error } of sources) if (state === 'failing') note(sourceTrouble(name, error));
  for (const one of subscriptions) for (const trouble of troublesOf(one)) note(trouble).affected.push(one.name);
  const isBad = ({ trouble }: Incident) => Number(trouble.tone === 'bad');
  return [...incidents.values()].sort((one, other) => isBad(other) - isBad(one));
}

export function Attention({ incidents }: { incidents: readonly Incident[] }) {
  if (incidents.length === 0) return null;
  return (
    <section class="stack" aria-label="Needs attention">
      {incidents.slice(0, INCIDENTS_SHOWN).map(({ trouble, affected }) => (
        <TroubleNotice key={trouble.cause} trouble={trouble}>
          {affected.length > 0 && (
            <p class="row">
              Affects
              {affected.slice(0, NAMES_SHOWN).map((name) => (
                <a key={name} href={links.subscription(name, trouble.tab)}>
                  {name}
                </a>
              ))}
              {affected.length > NAMES_SHOWN && <span>and {count(affected.length - NAMES_SHOWN)} more</span>}
            </p>
          )}
        </TroubleNotice>
      ))}
      {incidents.length > INCIDENTS_SHOWN && (
        <p class="muted">
          And {counted(incidents.length - INCIDENTS_SHOWN, 'more thing')}. The list of subscriptions has trouble first.
        </p>
      )}
    </section>
  );
}
