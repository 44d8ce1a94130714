import type { App, Surroundings } from './surroundings.ts';

export function observatoryRoutes(_app: App, _surroundings: Surroundings): void {}
