import type { App, Surroundings } from './surroundings.ts';

export function previewRoute(_app: App, _surroundings: Surroundings): void {}
