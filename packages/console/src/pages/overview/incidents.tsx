import type { Source, Subscription } from '@sluice/service/api-types';
import { AlertNotice } from '../../components/feedback.tsx';
import { count, counted } from '../../format.ts';
import { sourceAlert, type Alert, alertsOf } from '../../health.ts';
import { links } from '../../routes.ts';

const INCIDENTS_SHOWN = 4;
const NAMES_SHOWN = 5;

interface Incident {
  readonly alert: Alert;
  readonly affected: string[];
}

/** Groups alerts by cause, worst first: a source that is down is one incident, however many subscriptions it has. */
export function incidentsOf(sources: readonly Source[], subscriptions: readonly Subscription[]): Incident[] {
  const incidents = new Map<string, Incident>();
  const incidentFor = (alert: Alert): Incident => {
    const incident = incidents.get(alert.cause) ?? { alert, affected: [] };
    incidents.set(alert.cause, incident);
    return incident;
  };
  for (const { name, state, error } of sources) if (state === 'failing') incidentFor(sourceAlert(name, error));
  for (const one of subscriptions) for (const alert of alertsOf(one)) incidentFor(alert).affected.push(one.name);
  const isBad = ({ alert }: Incident) => Number(alert.tone === 'bad');
  return [...incidents.values()].sort((one, other) => isBad(other) - isBad(one));
}

export function Incidents({ incidents }: { incidents: readonly Incident[] }) {
  if (incidents.length === 0) return null;
  return (
    <section class="stack" aria-label="Needs attention">
      {incidents.slice(0, INCIDENTS_SHOWN).map(({ alert, affected }) => (
        <AlertNotice key={alert.cause} alert={alert}>
          {affected.length > 0 && (
            <p class="row">
              Affects
              {affected.slice(0, NAMES_SHOWN).map((name) => (
                <a key={name} href={links.subscription(name, alert.tab)}>
                  {name}
                </a>
              ))}
              {affected.length > NAMES_SHOWN && <span>and {count(affected.length - NAMES_SHOWN)} more</span>}
            </p>
          )}
        </AlertNotice>
      ))}
      {incidents.length > INCIDENTS_SHOWN && (
        <p class="muted">
          And {counted(incidents.length - INCIDENTS_SHOWN, 'more thing')}. The list of subscriptions has trouble first.
        </p>
      )}
    </section>
  );
}
