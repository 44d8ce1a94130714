import { ageOf, byFeature, type Kind, type Strategy } from './strategy.ts';

export const adaptive = (_kind: Kind): Strategy => byFeature(ageOf);
