import type { Command } from 'commander';

export function addObservatory(_sluice: Command): void {}
