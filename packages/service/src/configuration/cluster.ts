import { z } from 'zod';

export const cluster = z.strictObject({});

export type ClusterSettings = z.output<typeof cluster>;

export const clusterSettingsOf = (keys: z.output<typeof cluster>, _folder: string): ClusterSettings => keys;
