import type { App, Surroundings } from './surroundings.ts';

export function freshnessRoute(_app: App, _surroundings: Surroundings): void {}
