export { backUp } from './backup.ts';
export type { Configuration } from './keys.ts';
export { serve, type Service, type ServiceOptions } from './service.ts';
