import { serve as serveWith } from '@sluice/service';
import type { Configuration, Service, ServiceOptions } from '@sluice/service/public-types';

/** Starts the service. The cluster, and with it Kafka's client, is loaded only if the configuration asks for one. */
export const serve = (configuration: string | Configuration, options: ServiceOptions = {}): Promise<Service> =>
  serveWith(configuration, options, () => import('@sluice/cluster'));
