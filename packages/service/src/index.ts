export { backUp } from './backup.ts';
export type { Configuration } from './configuration/input-type.ts';
export { serve, type Service, type ServiceOptions } from './service.ts';
