import type { App, Surroundings } from './surroundings.ts';

export function polledQueryRoutes(_app: App, _surroundings: Surroundings): void {}
