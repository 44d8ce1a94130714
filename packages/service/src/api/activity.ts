import type { App, Surroundings } from './surroundings.ts';

export function activityRoutes(_app: App, _surroundings: Surroundings): void {}
