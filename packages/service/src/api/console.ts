import type { App, Surroundings } from './surroundings.ts';

export function consoleRoutes(_app: App, _surroundings: Surroundings): void {}
