// Routes are in the URL's fragment, so the service serves a single page, under any path.
import { sourcePath, subscriptionPath } from './api/client.ts';
import { Observable } from './state/observable.ts';

export const hash = new Observable(location.hash);
addEventListener('hashchange', () => hash.set(location.hash));

export const links = {
  overview: '#/',
  observatory: '#/observatory',
  subscribe: (source?: string) => (source ? `#/new/${encodeURIComponent(source)}` : '#/new'),
  source: (name: string) => `#/${sourcePath(name)}`,
  subscription: (name: string, tab?: string) => `#/${subscriptionPath(name)}${tab ? `/${tab}` : ''}`,
};

export const navigate = (link: string): void => location.assign(link);

export const segmentsOf = (link: string): string[] => link.replace(/^#\/?/, '').split('/');
