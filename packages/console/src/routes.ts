// Places are kept after the "#", so the service has one page to serve, under whatever path.
import { sourcePath, subscriptionPath } from './api/client.ts';
import { Observed } from './observed.ts';

export const hash = new Observed(location.hash);
addEventListener('hashchange', () => hash.set(location.hash));

export const links = {
  overview: '#/',
  observatory: '#/observatory',
  subscribe: (source?: string) => (source ? `#/new/${encodeURIComponent(source)}` : '#/new'),
  source: (name: string) => `#/${sourcePath(name)}`,
  subscription: (name: string, tab?: string) => `#/${subscriptionPath(name)}${tab ? `/${tab}` : ''}`,
};

export const go = (link: string): void => location.assign(link);

export const segmentsOf = (link: string): string[] => link.replace(/^#\/?/, '').split('/');
