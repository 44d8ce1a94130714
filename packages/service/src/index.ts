export { backUp } from './backup.ts';
export type { Configuration } from './configuration/schema.ts';
export { serve, type Service, type ServiceOptions } from './service.ts';
